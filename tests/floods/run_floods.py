"""Floods of Kubernetes objects, each within Jangar's stated limits."""

import random
from dataclasses import dataclass

from tests.support import manifests
from tests.support.team import Team
from tests.support.waiting import eventually

#: The floods share the machine with the control plane, which may be slow to take them.
PATIENCE_SECONDS = 1200
FINISHED_RUNS, WAITING_RUNS, RUNS_WITH_ONE_KEY, WORKFLOWS = 2800, 2000, 500, 20


@dataclass(frozen=True)
class RunFloods:
    team: Team

    def prepare(self):
        team = self.team
        team.create(manifests.secret("token", TOKEN="a secret value"))
        team.hire()
        team.hire("busy", maxConcurrentRuns=1, security={"allowedSecrets": ["token"]})
        team.hire("hoarder", provider={"outputArtifacts": [{"name": "big", "path": "big"}]})
        rules = [
            manifests.rule("deny", tools=[f"*{rule}?x{glob}*y" for glob in range(100)])
            for rule in range(100)
        ]
        team.create(manifests.policy(*rules))
        team.settles("AgentPolicy", "policy")
        team.start("holder", "hold", agent="busy")
        team.reaches("holder", reason="Running")

    def workflows_under_a_large_policy(self):
        steps = [manifests.step(f"s{number}", "true") for number in range(12)]
        tools = [f"tool-{number}-{'t' * 200}" for number in range(100)]
        for number in range(WORKFLOWS):
            name = f"flow-{number}"
            self.team.create(manifests.workflow(*steps, name=name, agent="busy", tools=tools))
        self._last_reaches(name, reason="ConcurrencyLimit")

    def finished_runs_with_long_tasks(self):
        for number in range(FINISHED_RUNS):
            task = random.Random(number).randbytes(50 * 1024).hex()
            self.team.start(f"long-{number}", task, cancel=True)
        self._last_reaches(f"long-{number}", phase="Cancelled")

    def waiting_runs(self):
        for number in range(WAITING_RUNS):
            self.team.start(f"waiting-{number}", agent="busy", secrets=["token"])
        self._last_reaches(f"waiting-{number}", reason="ConcurrencyLimit")

    def runs_with_one_key(self):
        for number in range(RUNS_WITH_ONE_KEY):
            self.team.start(f"twin-{number}", idempotencyKey="key")
        self._last_reaches(f"twin-{number}", reason="Duplicate")

    def artifacts_until_refused(self):
        """Returns why the first artifact that did not fit was refused."""
        for number in range(10):
            name = f"hoard-{number}"
            self.team.start(name, "head -c 20000000 /dev/urandom > big", agent="hoarder")
            artifacts = self.team.ends(name, PATIENCE_SECONDS)["artifacts"]
            if error := next(each for each in artifacts if each["name"] == "big").get("error"):
                return error
        raise AssertionError("no artifact was refused")

    def _last_reaches(self, name, **wanted):
        def has_the_fields():
            status = self.team.status(name)
            assert wanted.items() <= status.items(), status
            return True

        eventually(has_the_fields, PATIENCE_SECONDS, interval=1)
