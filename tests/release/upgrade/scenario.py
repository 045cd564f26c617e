"""The upgrade from start to end. It records what it sees, and leaves the judging to the tests."""

import json
from contextlib import suppress
from datetime import UTC, datetime

from tests.release.upgrade import work
from tests.release.upgrade.installation import NAMESPACE
from tests.release.upgrade.versions import output_of
from tests.support.team import FINAL
from tests.support.waiting import eventually


class Upgrade:
    def __init__(self, site):
        self.site, self.team = site, site.team
        #: The commands that the old CLI ran against the new operator, by their purpose.
        self.old_cli = {}

    def perform(self):
        self._work_under_the_release()
        self._work_with_no_operator()
        self._take_over()
        self._let_the_work_finish()
        return self

    def read_back(self, run):
        """All that the API gives of a finished run."""
        view = json.loads(self.site.read(run))
        stored = [each["name"] for each in view["artifacts"] if each["key"]]
        return {
            "run": view,
            "messages": self.site.messages(run),
            "artifacts": {name: self.site.read(run, f"/artifacts/{name}") for name in stored},
        }

    def _work_under_the_release(self):
        site = self.site
        site.apply_crds(site.old)
        site.start_operator(site.old)
        self._project = work.set_up(site)
        site.start_worker(site.old, "outside")
        finished = work.finish_runs(site, self._project)
        work.leave_runs_unfinished(site, self._project)
        #: By the run's name, what the old operator served.
        self.served_before = {name: self.read_back(name) for name in finished}
        site.stack.operator.stop()

    def _work_with_no_operator(self):
        """Runners go on, so their messages wait in the stream and their results in their pods."""
        site, team = self.site, self.team
        team.open("away")
        output_of(site.jangar(site.old, "approve", "approved-early"))
        # A workflow outside Jangar has no pod's log, from which an operator could fill a gap.
        self._publisher = site.credentials(site.old, "publisher", "nightly")
        self._record_outside("nightly")
        # The credentials are for another workflow, so these messages stay in the outbox.
        self._record_outside("weekly")

        job = team.status("unwatched")["runtimeRef"]["name"]
        eventually(lambda: team.get("Job", job)["status"].get("succeeded"))
        self.stored_before = {name: team.said(name) for name in ("nightly", "weekly", "running")}
        self.kinds_before = set(site.kinds())
        self.objects_before = site.objects()
        self.github_calls_before = len(site.github.calls)

    def _take_over(self):
        site, team = self.site, self.team
        site.apply_crds(site.new)
        site.start_operator(site.new)
        # A status that is unchanged proves nothing until the new operator has written it.
        waiting = (*work.AWAITING_APPROVAL, "queued", "retrying", "signalled")
        for name in waiting:
            team.patch("AgentRun", name, spec={"priority": 1})
        for name in waiting:
            team.settles("AgentRun", name)
        self.waiting_after = {name: team.status(name) for name in waiting}

    def _let_the_work_finish(self):
        site, team = self.site, self.team
        for issue in (work.DONE_ISSUE, work.BUSY_ISSUE):
            self._project.take(work.labelled(issue))  # As when GitHub delivers them again.
        now = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
        team.patch("AgentRun", "retrying", "status", status={"retryAt": now})
        # As a new image would, this replaces the pool's old pod while that pod has a run.
        team.patch("AgentPool", "pods", spec={"capabilities": ["gpu"]})
        team.start("pool-new", work.count(1, 5), runtime=work.on_pool("outside"))
        for purpose, arguments in {
            "approve job": ("approve", "approval-job"),
            "approve workflow": ("approve", "approval-workflow"),
            "approve pool": ("approve", "approval-pool"),
            "deny": ("approve", "approval-git", "--deny"),
            "signal": ("signal", "signalled", "go", "--data", '{"to": "prod"}'),
            "send": ("send", "running", "Use both."),
            "cancel job": ("cancel", "unwanted"),
            "cancel pool": ("cancel", "pool-unwanted"),
            "run": ("run", "worker", "echo Hello.", "--name=from-old-cli", "-f"),
        }.items():
            self.old_cli[purpose] = site.jangar(site.old, *arguments)
        team.open()

        # A run that is stuck fails the tests that are about it, and not all of them.
        with suppress(AssertionError):
            eventually(self._all_runs_have_ended, timeout=120, interval=0.5)

    def _all_runs_have_ended(self):
        runs = self.team.list("AgentRun")
        return all(run.get("status", {}).get("phase") in FINAL for run in runs)

    def outside_env(self, workflow, credentials):
        """The environment of a runner that records a step of a workflow outside Jangar."""
        outbox = self.team.folder / f"outbox-of-{workflow}"
        outbox.mkdir(exist_ok=True)
        return self.site.outside_env(credentials) | {
            "WORKFLOW_NAMESPACE": NAMESPACE,
            "WORKFLOW_NAME": workflow,
            "JANGAR_STATE_DIR": str(outbox),
        }

    def _record_outside(self, workflow):
        env = self.outside_env(workflow, self._publisher)
        output_of(self.site.old.run("agent-runner", "--", "sh", "-c", work.count(1, 30), env=env))
