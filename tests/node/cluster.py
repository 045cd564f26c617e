"""A named cluster, used only as its users do: with kubectl, helm and jangar."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

from jangar.dev.binaries import helm_binary
from jangar.dev.programs import find_program
from tests.node.names import CHART
from tests.support import manifests
from tests.support.waiting import eventually

PATIENCE = 300
_FINAL = ("Succeeded", "Failed", "Cancelled")
#: In a task, `hold` waits for `Namespace.release`.
_PRELUDE = "hold() { until [ -e /tmp/gate ]; do sleep 0.2; done; }\n"


class Namespace:
    def __init__(self, context, name):
        self.context, self.name = context, name

    def kubectl(self, *arguments, **options):
        where = (f"--context={self.context}", f"--namespace={self.name}")
        return _run(find_program("kubectl"), *where, *arguments, **options)

    def helm(self, *arguments):
        where = (f"--kube-context={self.context}", f"--namespace={self.name}")
        return _run(helm_binary(print), *where, *arguments, "--wait", f"--timeout={PATIENCE}s")

    def jangar(self, *arguments):
        where = (f"--context={self.context}", f"--namespace={self.name}")
        return _run(sys.executable, "-m", "jangar", *arguments, *where)

    def create(self):
        labels = {"pod-security.kubernetes.io/enforce": "restricted"}
        metadata = {"name": self.name, "labels": labels}
        body = {"apiVersion": "v1", "kind": "Namespace", "metadata": metadata}
        self.kubectl("create", "--filename=-", input=json.dumps(body))

    def delete(self):
        self.kubectl("delete", "namespace", self.name, f"--timeout={PATIENCE}s")

    def apply(self, *objects):
        body = {"apiVersion": "v1", "kind": "List", "items": objects}
        self.kubectl("apply", "--filename=-", input=json.dumps(body))

    def get(self, *what):
        return json.loads(self.kubectl("get", *what, "--output=json"))

    def start(self, run, script, **spec):
        self.apply(manifests.run(run, _PRELUDE + script, **spec))

    def status(self, run):
        return self.get("agentrun", run).get("status", {})

    def reaches(self, run, **wanted):
        """Wait until the run's status has these fields, and return it."""

        def status_is_wanted_or_final():
            status = self.status(run)
            assert wanted.items() <= status.items() or status.get("phase") in _FINAL, status
            return status

        status = eventually(status_is_wanted_or_final, PATIENCE, interval=0.5)
        assert wanted.items() <= status.items(), status
        return status

    def pod_of(self, run):
        """The one pod of the run's newest attempt."""
        job = self.status(run)["runtimeRef"]["name"]
        (pod,) = self.get("pods", f"--selector=job-name={job}")["items"]
        return pod

    def release(self, run):
        pod = self.pod_of(run)["metadata"]["name"]
        # The agent may end before the command that lets it go has reported back.
        self.kubectl("exec", pod, "--container=agent", "--", "touch", "/tmp/gate", allowed=(0, 137))

    def conversation(self, run):
        return [json.loads(line) for line in self.jangar("logs", run, "-o", "json").splitlines()]

    def said(self, run):
        """The lines that the agent printed, as the API has them."""
        messages = (each for each in self.conversation(run) if each["role"] == "assistant")
        return [line for each in messages for line in each["content"].splitlines()]

    def describe(self):
        return self.kubectl("get", "pods,events", "--output=wide")


class Release(Namespace):
    """The chart, in a namespace of its own."""

    def install(self):
        self.helm("install", "jangar", CHART)

    def upgrade(self, *settings, **values):
        flags = [f"--set={each}" for each in settings]
        flags += [f"--set-json={name}={json.dumps(value)}" for name, value in values.items()]
        with self._replacing_operators():
            self.helm("upgrade", "jangar", CHART, *flags)

    def restart(self):
        with self._replacing_operators():
            self.kubectl("rollout", "restart", "deployment")
            self.kubectl("rollout", "status", "deployment")

    @contextmanager
    def _replacing_operators(self):
        """Ends when the old operators are gone. When a rollout ends, one may still lead."""
        old = self._operators()
        yield
        eventually(lambda: old.isdisjoint(self._operators()), PATIENCE, interval=0.5)

    def _operators(self):
        selector = "--selector=app.kubernetes.io/component=operator"
        return set(self.kubectl("get", "pods", selector, "--output=name").split())

    def describe(self):
        selector = "--selector=app.kubernetes.io/name=jangar"
        logs = self.kubectl("logs", selector, "--prefix", "--tail=40", allowed=(0, 1))
        return super().describe() + logs


def _run(*command, input=None, allowed=(0,)):
    # JANGAR_URL and its like would lead the CLI away from the cluster.
    env = {name: value for name, value in os.environ.items() if not name.startswith("JANGAR_")}
    done = subprocess.run(
        command, input=input, env=env, capture_output=True, text=True, timeout=3 * PATIENCE
    )
    assert done.returncode in allowed, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout
