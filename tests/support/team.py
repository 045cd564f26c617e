"""One namespace, used as a team uses it: by the Kubernetes API, as the cluster's admin."""

import shlex
import uuid
from contextlib import contextmanager

import psycopg
import pytest

from jangar.dev.admin import AdminRefused
from jangar.kube import kinds
from tests.support import manifests
from tests.support.forking import run_jangar
from tests.support.waiting import eventually

FINAL = ("Succeeded", "Failed", "Cancelled")
_KINDS = {kind.name: kind for kind in vars(kinds).values() if isinstance(kind, kinds.Kind)}
_KINDS["ResourceQuota"] = kinds.Kind("", "v1", "resourcequotas", "ResourceQuota")


#: What could go on working after its test, or show in the next one's lists.
_SWEPT = (
    *(kind for kind in _KINDS.values() if kind.group == kinds.AGENT.group),
    *(kinds.DEPLOYMENT, kinds.JOB, kinds.POD),
)


class Refusal(AssertionError):
    """An AssertionError, so that `eventually` tries again."""

    def __init__(self, refused):
        super().__init__(str(refused))
        self.status = refused.status


class Team:
    def __init__(self, stack, namespace):
        self.stack, self.namespace = stack, namespace
        #: The agents of `hire` can read and write this folder.
        self.folder = stack.node.shared / namespace
        self.folder.mkdir()
        self._admin = stack.admin

    def call(self, method, path, body=None, media="application/json"):
        try:
            return self._admin.call(method, path, body, media)
        except AdminRefused as refused:
            raise Refusal(refused) from None

    def path(self, kind, name=None, sub=""):
        return _KINDS[kind].path(self.namespace, name, sub)

    def create(self, *objects):
        """Returns the last, as the API server has it."""
        return [self.call("POST", self.path(each["kind"]), each) for each in objects][-1]

    def apply(self, *objects):
        self.stack.apply(*objects, namespace=self.namespace)

    def get(self, kind, name):
        try:
            return self.call("GET", self.path(kind, name))
        except Refusal as refusal:
            if refusal.status != 404:
                raise
            return None

    def list(self, kind):
        return self.call("GET", self.path(kind))["items"]

    def patch(self, kind, name, sub="", **changes):
        path = self.path(kind, name, sub)
        return self.call("PATCH", path, changes, "application/merge-patch+json")

    def delete(self, kind, name, **options):
        self.call("DELETE", self.path(kind, name), {"propagationPolicy": "Background", **options})

    def evict(self, pod):
        body = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": pod}}
        self.call("POST", self.path("Pod", pod, "eviction"), body)

    def kubectl(self, *arguments, **options):
        return self.stack.kubectl(f"--namespace={self.namespace}", *arguments, **options)

    def resume(self, *arguments):
        """Runs `jangar resume`, and returns the new run's name."""
        return self.jangar("resume", *arguments).stdout.strip()

    def jangar(self, *arguments, check=True, **options):
        """Run the `jangar` command in this namespace."""
        scope = f"--namespace={self.namespace}"
        done = run_jangar(*arguments, scope, env=self.stack.tool_env(), **options)
        assert not (check and done.returncode), done.stderr
        return done

    def said(self, name="run"):
        """What Postgres holds of the conversations of runs by this name, as one text."""
        query = """
            SELECT content FROM workflow_comms.agent_messages
            WHERE workflow_namespace = %s AND workflow_name = %s ORDER BY timestamp, seq
        """
        with psycopg.connect(self.stack.postgres.url) as connection:
            [table] = connection.execute("SELECT to_regclass('workflow_comms.agent_messages')")
            assert all(table), "the operator has not made the schema yet"
            return "\n".join(text for (text,) in connection.execute(query, (self.namespace, name)))

    def hire(self, name="worker", provider=None, **spec):
        """Create an Agent that runs each task as a shell script, and notes that it did.

        In a task, `$SHARED` is `self.folder`, and `hold [GATE]` waits for `self.open(GATE)`.
        """
        script = f"""
            SHARED={shlex.quote(str(self.folder))}
            hold() {{ until [ -e "$SHARED/gate-${{1:-main}}" ]; do sleep 0.2; done; }}
            echo "$WORKFLOW_NAME" >> "$SHARED/executions"
        """
        files = [{"path": "task.sh", "content": script + "{{ implementation.text }}\n"}]
        self.create(
            manifests.provider(name, inputFiles=files, **(provider or {})),
            manifests.agent(name, provider=name, **spec),
        )

    def start(self, name="run", text="true", **spec):
        return self.create(manifests.run(name, text, **spec))

    def open(self, gate="main"):
        (self.folder / f"gate-{gate}").touch()

    def executions(self):
        """The run's name for each time that an agent of `hire` started, in order."""
        ledger = self.folder / "executions"
        return ledger.read_text().split() if ledger.exists() else []

    def status(self, name="run", kind="AgentRun"):
        return (self.get(kind, name) or {}).get("status", {})

    def reaches(self, name="run", timeout=90, **wanted):
        """Wait until a run's status has these fields, and return it."""

        def status_has_the_fields():
            status = self.status(name)
            if {key: status.get(key) for key in wanted} == wanted:
                return status
            if status.get("phase") in FINAL:
                pytest.fail(f"wanted {wanted}, but the run ended: {status}")
            raise AssertionError(status)

        return eventually(status_has_the_fields, timeout, interval=0.1)

    def ends(self, name="run", timeout=90):
        """Wait for a run's final phase, and return its status."""

        def run_has_ended():
            status = self.status(name)
            assert status.get("phase") in FINAL, status
            return status

        return eventually(run_has_ended, timeout, interval=0.1)

    def settles(self, kind, name):
        """Wait until the operator has seen an object as it is now."""
        generation = self.get(kind, name)["metadata"]["generation"]
        eventually(lambda: self.status(name, kind).get("observedGeneration") == generation)

    def events(self, name="run"):
        """The reasons of the Events about an object, oldest first."""
        events = [each for each in self.list("Event") if each["involvedObject"]["name"] == name]
        events.sort(key=lambda each: int(each["metadata"]["resourceVersion"]))
        return [each["reason"] for each in events]


def conditions(status):
    """The conditions as {type: status}."""
    return {each["type"]: each["status"] for each in status.get("conditions", [])}


@contextmanager
def new_team(stack):
    """Afterwards every part is up again, and the team's runs and pods are on their way out.

    The namespace stays: to delete one costs the API server some 400 requests.
    """
    team = Team(stack, f"team-{uuid.uuid4().hex[:8]}")
    stack.create_namespace(team.namespace)
    try:
        yield team
    finally:
        stack.resume()
        for kind in _SWEPT:
            team.call("DELETE", kind.path(team.namespace), {"propagationPolicy": "Background"})


@pytest.fixture
def team(stack):
    with new_team(stack) as team:
        yield team


@pytest.fixture
def unwatched_team(control_plane):
    """On a cluster that has no operator but those that the test starts."""
    with new_team(control_plane) as team:
        yield team
