"""Releases of the chart, installed by real Helm on a cluster that has no CRDs of Jangar's.

The stand-in node runs pods as processes of this machine, with no Services or DNS. So an operator
runs only as one replica on loopback ports, and the bundled servers' pods are never scheduled.
"""

import json
import uuid
from contextlib import suppress

import pytest

from jangar.dev.stack import Stack
from tests.support import manifests
from tests.support.chart import CHART, HelmError, helm
from tests.support.forking import run_jangar
from tests.support.team import Team
from tests.support.waiting import eventually

NOWHERE = {"nodeSelector": {"no-such": "node"}}
#: The default values, but that only the hooks' pods find a node.
UNSCHEDULED = {"operator": NOWHERE, "nats": {"bundled": NOWHERE}, "postgres": {"bundled": NOWHERE}}
#: The quickest to install: no operator runs, and there is no Secret to make.
IDLE = {"operator": NOWHERE, "nats": {"enabled": False}, "postgres": {"enabled": False}}
_KEPT = "crd,validatingadmissionpolicy,validatingadmissionpolicybinding"


class Release:
    def __init__(self, stack):
        self.stack = stack
        self.namespaces = []
        self.namespace = self.new_namespace("jangar")
        self.home = Team(stack, self.namespace)

    def new_namespace(self, prefix):
        """One that enforces the `restricted` Pod Security Standard."""
        name = f"{prefix}-{uuid.uuid4().hex[:8]}"
        self.stack.create_namespace(name)
        self.stack.kubectl("label", "ns", name, "pod-security.kubernetes.io/enforce=restricted")
        self.namespaces.append(name)
        return name

    def new_team(self):
        return Team(self.stack, self.new_namespace("team"))

    def helm(self, verb, *arguments, values=None):
        common = ["jangar", *arguments, f"--namespace={self.namespace}", "--timeout=180s"]
        return helm(verb, *common, values=values, kubeconfig=self.stack.kubeconfig)

    def install(self, values, chart=CHART):
        return self.helm("install", chart, values=values)

    def upgrade(self, values, chart=CHART):
        return self.helm("upgrade", chart, values=values)

    def uninstall(self):
        return self.helm("uninstall")

    def running_values(self):
        """Values under which the operator really runs, on the stack's NATS and Postgres."""
        stack = self.stack
        nats = {
            "url": stack.nats.url,
            "creds": stack.nats.creds.read_text(),
            "signingKey": stack.nats.signing_key.read_text(),
        }
        stores = manifests.secret("stores", postgres=stack.postgres.url, **nats)
        stack.apply(stores, namespace=self.namespace)
        ports = self.new_ports()
        return {
            "operator": {"replicas": 1},
            "ports": ports,
            "settings": {"bindAddress": "127.0.0.1", "baseUrl": f"http://127.0.0.1:{ports['api']}"},
            "nats": {"external": {f"{key}Secret": {"name": "stores", "key": key} for key in nats}},
            "postgres": {"external": {"urlSecret": {"name": "stores", "key": "postgres"}}},
        }

    def new_ports(self):
        pod = uuid.uuid4().hex
        return {name: self.stack.folder.port(pod + name) for name in ("api", "webhooks", "metrics")}

    def pods(self, component):
        selector = f"--selector=app.kubernetes.io/component={component}"
        return self.stack.get("pods", f"--namespace={self.namespace}", selector)["items"]

    def leader(self):
        """Wait until a pod of the release leads, and return its name."""

        def holder():
            lease = self.home.get("Lease", "jangar")
            name = lease and lease["spec"].get("holderIdentity")
            return name and self.home.get("Pod", name) and name

        return eventually(holder, timeout=180, interval=0.25)

    def remove(self):
        """Leave the cluster as it was, whatever the test did."""
        self.stack.resume()
        with suppress(HelmError):
            self.helm("uninstall", "--no-hooks")
        self.stack.kubectl("delete", "namespace", *self.namespaces, "--wait=false", check=False)
        eventually(lambda: not self.pods("operator"), interval=0.25)
        jangar(self.stack.kubeconfig, "remove-finalizers", "-A")
        self.stack.kubectl("delete", _KEPT, "--all")


def jangar(kubeconfig, *arguments, **variables):
    """Run the `jangar` command with nothing but a kubeconfig."""
    return run_jangar(*arguments, env={"KUBECONFIG": str(kubeconfig), **variables})


def doctor(kubeconfig, *arguments, **variables):
    """The first finding of each check, by the check's name."""
    done = jangar(kubeconfig, "doctor", "-o", "json", *arguments, **variables)
    assert done.stdout, done.stderr
    findings = json.loads(done.stdout)
    is_well = all(each["state"] in ("ok", "off", "warning") for each in findings)
    assert done.returncode == (0 if is_well else 1), done.stderr
    return {each["check"]: each for each in reversed(findings)}


@pytest.fixture(scope="module")
def empty_cluster(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("helm"), operator=False, users=("alice",)) as stack:
        stack.kubectl("delete", _KEPT, "--all")
        yield stack


@pytest.fixture
def release(empty_cluster):
    release = Release(empty_cluster)
    yield release
    release.remove()
