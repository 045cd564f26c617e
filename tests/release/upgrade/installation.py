"""One cluster, NATS and Postgres, on which either version of Jangar can be installed."""

import json
from contextlib import ExitStack, contextmanager
from urllib.parse import urlencode

import urllib3

from jangar.dev.stack import Stack
from tests.release.upgrade.versions import Versions, output_of
from tests.support.github import GitHubDouble
from tests.support.team import Team
from tests.support.waiting import eventually

GROUP = "agents.jangar.dev"
NAMESPACE = "shop"
_API = f"/apis/{GROUP}/v1alpha1"
#: Both operators get the same settings, as they would from one file of Helm values.
SETTINGS = {
    # A plan's hash covers the image's name. So the name stays, and only its programs change.
    "JANGAR_RUNNER_IMAGE": "jangar:installed",
    "JANGAR_MAX_RUNS_PER_NAMESPACE": "50",
    # No retry comes due until the test says so.
    "JANGAR_RETRY_BACKOFF_SECONDS": "3600",
    "JANGAR_SOURCE_HOSTS": "127.0.0.1",
}


@contextmanager
def new_installation(folder, commit):
    """No part of Jangar is installed yet. `commit` is that of the old version."""
    with Stack(folder, operator=False) as stack, GitHubDouble() as github, ExitStack() as workers:
        # A stack starts with today's CRDs, which the release must never have seen.
        stack.kubectl("delete", "crd", "--all")
        stack.create_namespace(NAMESPACE)
        yield Installation(stack, github, workers, commit)


class Installation:
    """Each method that starts a version's process checks that it imported that version."""

    def __init__(self, stack, github, workers, commit):
        self.stack, self.github, self._workers = stack, github, workers
        self.team = Team(stack, NAMESPACE)
        self.versions = Versions(stack.node.shared / "versions", commit)
        self.old, self.new = self.versions.old, self.versions.new

    def apply_crds(self, version):
        printed = version.run("jangar", "crds", "--admission", env=self.stack.tool_env())
        self.stack.kubectl("apply", "--server-side", "-f-", stdin=output_of(printed))

    def start_operator(self, version):
        """Pods that start afterwards get this version's runner."""
        programs = self.stack.node.shared / "bin"
        programs.unlink(missing_ok=True)
        programs.symlink_to(version.programs)
        self.stack.configure_operator(SETTINGS | {"PYTHONPATH": version.python_path})
        version.check_process(self.stack.operator.start().process.pid)

    def start_worker(self, version, pool):
        """Start a worker outside the cluster, where no operator can replace it."""
        folder = self.team.folder / f"worker-of-{pool}"
        folder.mkdir()
        arguments = (f"--namespace={NAMESPACE}", f"--pool={pool}", f"--folder={folder}")
        env = self.outside_env(self.credentials(version, "worker", pool))
        with (self.stack.folder.logs / f"{folder.name}.log").open("w") as log:
            worker = version.start(
                "agent-runner", "worker", *arguments, env=env, stdout=log, stderr=log
            )
        self._workers.callback(worker.wait)
        self._workers.callback(worker.kill)
        eventually(lambda: version.check_process(worker.pid))

    def jangar(self, version, *arguments):
        scope = f"--namespace={NAMESPACE}"
        return version.run("jangar", *arguments, scope, env=self.stack.tool_env())

    def credentials(self, version, *holder):
        """Make NATS credentials, and return their file."""
        file = self.team.folder / f"{'-'.join(holder)}.creds"
        file.write_text(output_of(self.jangar(version, "credentials", *holder)))
        return file

    def outside_env(self, credentials):
        """The whole environment of a runner that has only these credentials."""
        env = self.stack.env()
        return {"PATH": env["PATH"], "NATS_URL": env["NATS_URL"], "NATS_CREDS": str(credentials)}

    def kinds(self):
        """The plural of each of Jangar's kinds that the cluster serves, by kind."""
        served = self.team.call("GET", _API)["resources"]
        return {each["kind"]: each["name"] for each in served if "/" not in each["name"]}

    def objects(self):
        """The team's objects of Jangar's kinds, by kind and name."""
        return {
            (each["kind"], each["metadata"]["name"]): each
            for plural in self.kinds().values()
            for each in self.team.call("GET", f"{_API}/namespaces/{NAMESPACE}/{plural}")["items"]
        }

    def read(self, run, route="", **query):
        """The body of what the operator's API answers about a run."""
        response = urllib3.request(
            "GET",
            f"{self.stack.operator.url}/api/agents/runs/{NAMESPACE}/{run}{route}?{urlencode(query)}",
            headers={"Authorization": f"Bearer {self.stack.user_token()}"},
            timeout=60,
        )
        assert response.status == 200, response.data
        return response.data

    def messages(self, run):
        return json.loads(self.read(run, "/messages", limit=1000))["messages"]
