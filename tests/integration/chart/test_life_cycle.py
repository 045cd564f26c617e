"""Install, upgrade and uninstall, by real Helm, in namespaces that enforce `restricted`."""

import base64
import re
import shutil

import pytest
import yaml

from jangar.resources.base import FINALIZER
from jangar.resources.catalog import KINDS
from tests.support import manifests
from tests.support.chart import CHART
from tests.support.releases import IDLE, NOWHERE, UNSCHEDULED
from tests.support.waiting import eventually

OURS = "--selector=app.kubernetes.io/name=jangar"


def names(stack, *query):
    return sorted(stack.kubectl("get", *query, "--output=name").stdout.split())


def secrets(release):
    found = (release.home.get("Secret", f"jangar-{each}") for each in ("nats", "postgres"))
    return {
        key: base64.b64decode(it).decode() for each in found for key, it in each["data"].items()
    }


def may(stack, user, verb, resource, namespace):
    query = ("auth", "can-i", verb, resource, f"--as={user}", f"--namespace={namespace}")
    return stack.kubectl(*query, check=False).stdout.strip() == "yes"


def test_default_install_keeps_its_secrets_and_volumes_for_good(release):
    stack = release.stack
    release.install(UNSCHEDULED)

    # A pod that exists has passed Pod Security admission.
    for component, count in {"operator": 2, "nats": 1, "postgres": 1}.items():
        eventually(lambda c=component, n=count: len(release.pods(c)) == n, interval=0.25)
    first = secrets(release)
    assert first.keys() == {"auth.conf", "jangar.creds", "signing.key", "password"}
    assert re.fullmatch("[a-zA-Z]{40}", first["password"])

    everything = {
        "ingester": {"separate": True, **NOWHERE},
        "api": {"separate": True, **NOWHERE},
        "networkPolicy": {"enabled": True},
        "monitoring": {"dashboard": {"enabled": True}},
        "rbac": {"apiClients": [{"kind": "Group", "name": "developers"}]},
    }
    release.upgrade(UNSCHEDULED | everything)
    eventually(lambda: release.pods("ingester") and release.pods("api"), interval=0.25)
    assert secrets(release) == first

    release.uninstall()
    kinds = "deploy,sts,svc,cm,sa,pdb,netpol,job,role,rolebinding,clusterrole,clusterrolebinding"
    assert names(stack, kinds, "-A", OURS) == []
    assert len(names(stack, "pvc", f"--namespace={release.namespace}")) == 2
    assert len(names(stack, "crd", OURS)) == len(KINDS)
    assert len(names(stack, "validatingadmissionpolicybinding", OURS)) == 2

    release.install(UNSCHEDULED)
    assert secrets(release) == first


@pytest.mark.parametrize("scope", ["cluster", "listed"])
def test_a_run_outlives_an_upgrade_and_an_uninstall_blocks_nothing(release, scope):
    stack, team, other = release.stack, release.new_team(), release.new_team()
    values = release.running_values()
    if scope == "listed":
        values["namespaces"] = [team.namespace]
    release.install(values)
    first_leader = release.leader()

    operator = f"system:serviceaccount:{release.namespace}:jangar-operator"
    assert may(stack, operator, "get", "secrets", other.namespace) == (scope == "cluster")
    if scope == "listed":
        assert names(stack, "clusterroles", OURS) == [
            f"clusterrole.rbac.authorization.k8s.io/jangar-{purpose}:{release.namespace}"
            for purpose in ("namespaces", "reviews")
        ]

    team.hire()
    team.start("upgraded", "hold; echo still here")
    team.reaches("upgraded", phase="Running")
    # Both pods of a rolling upgrade share this machine's ports.
    release.upgrade(values | {"ports": release.new_ports()})
    eventually(lambda: release.leader() != first_leader, timeout=180)
    team.open()
    assert team.ends("upgraded")["phase"] == "Succeeded"
    eventually(lambda: "still here" in team.said("upgraded"))

    team.start("abandoned", "hold never")
    team.reaches("abandoned", phase="Running")
    assert FINALIZER in team.get("AgentRun", "abandoned")["metadata"]["finalizers"]
    release.uninstall()

    assert team.status("upgraded")["phase"] == "Succeeded"
    assert team.executions() == ["upgraded", "abandoned"]
    assert names(stack, "role,rolebinding,clusterrole,clusterrolebinding", "-A", OURS) == []
    stack.kubectl("delete", "namespace", team.namespace, release.namespace, "--timeout=180s")


def test_an_upgrade_changes_the_crds_and_the_scope(release, tmp_path):
    stack, team = release.stack, release.new_team()
    older = shutil.copytree(CHART, tmp_path / "jangar")
    crd = yaml.safe_load((older / "files/crds/agents.yaml").read_text())
    schema = crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]
    del schema["properties"]["spec"]["properties"]["maxConcurrentRuns"]
    (older / "files/crds/agents.yaml").write_text(yaml.safe_dump(crd))

    def field_is_kept():
        agent = team.create(manifests.agent(maxConcurrentRuns=3))
        team.delete("Agent", "worker")
        return "maxConcurrentRuns" in agent["spec"]

    release.install(IDLE, older)
    eventually(lambda: team.kubectl("get", "agents", check=False).returncode == 0)
    assert not field_is_kept()

    release.upgrade(IDLE | {"namespaces": [team.namespace, "default"]})
    eventually(field_is_kept)
    assert len(names(stack, "clusterroles", OURS)) == 2
    release.upgrade(IDLE)
    assert names(stack, "roles", f"--namespace={team.namespace}") == []


def test_the_built_in_roles_gain_jangars_rights(release):
    stack, team = release.stack, release.new_team()
    release.install(IDLE)
    for role in ("view", "edit", "admin"):
        team.kubectl("create", "rolebinding", role, f"--clusterrole={role}", f"--user={role}")

    def who_may(verb, resource):
        resource += ".agents.jangar.dev"
        return [
            u for u in ("view", "edit", "admin") if may(stack, u, verb, resource, team.namespace)
        ]

    eventually(lambda: who_may("list", "agentruns") == ["view", "edit", "admin"])
    eventually(lambda: who_may("create", "agentruns") == ["edit", "admin"])
    eventually(lambda: who_may("create", "agentproviders") == ["admin"])
    assert who_may("create", "agentapprovals") == ["admin"]


def test_deleting_the_crds_first_does_not_stop_an_uninstall(release):
    release.install(IDLE)
    release.stack.kubectl("delete", "crd", "--all")

    assert "uninstalled" in release.uninstall()
