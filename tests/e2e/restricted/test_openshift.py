"""A policy on the real API server refuses the pods that OpenShift's restricted-v2 refuses."""

import pytest

from tests.support import manifests
from tests.support.chart import render
from tests.support.git_server import git_server  # noqa: F401
from tests.support.github import TOKEN
from tests.support.pools import on_pool, pool
from tests.support.servers import operator_with
from tests.support.team import Refusal
from tests.support.waiting import eventually

#: The first id of the namespace's range.
FIRST = 1_000_680_000
SEPARATE = {"ingester": {"separate": True}, "api": {"separate": True}}
COMPONENTS = ("operator", "ingester", "api", "nats", "postgres", "secrets", "uninstall")
_VOLUMES = ("configMap", "downwardAPI", "emptyDir", "persistentVolumeClaim", "projected", "secret")
_RULES = {
    "runAsUser is outside the range": f"""variables.contexts.all(c,
        c.?runAsUser.orValue({FIRST}) >= {FIRST} && c.?runAsUser.orValue(0) < {FIRST + 10_000})""",
    "fsGroup is not allowed": f"object.spec.?securityContext.?fsGroup.orValue({FIRST}) == {FIRST}",
    "a container has privileges": """variables.contexts.all(c,
        !c.?privileged.orValue(false) && !c.?allowPrivilegeEscalation.orValue(false)
        && c.?capabilities.?add.orValue([]).all(each, each == 'NET_BIND_SERVICE'))""",
    "the seccomp profile is not allowed": """variables.contexts.all(c,
        c.?seccompProfile.?type.orValue('RuntimeDefault') == 'RuntimeDefault')""",
    "the host is used": " && ".join(
        f"!object.spec.?host{each}.orValue(false)" for each in ("Network", "PID", "IPC")
    ),
    "a volume is not allowed": "object.spec.?volumes.orValue([]).all(v, {})".format(
        " || ".join(f"has(v.{each})" for each in _VOLUMES)
    ),
}
_CONTEXTS = """[dyn(object.spec.securityContext)]
    + (object.spec.containers + object.spec.?initContainers.orValue([]))
      .filter(c, has(c.securityContext)).map(c, dyn(c.securityContext))"""


def refusal_of(team, spec):
    pod = {"metadata": {"name": "probe"}, "spec": spec | {"serviceAccountName": "default"}}
    try:
        team.call("POST", f"{team.path('Pod')}?dryRun=All", pod)
    except Refusal as refusal:
        return str(refusal)
    return ""


@pytest.fixture(autouse=True)
def restricted_v2(team):
    name = team.namespace
    pods = {"apiGroups": [""], "apiVersions": ["v1"], "resources": ["pods"]}
    policy = {
        "matchConstraints": {
            "resourceRules": [pods | {"operations": ["CREATE"]}],
            "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": name}},
        },
        "variables": [{"name": "contexts", "expression": _CONTEXTS}],
        "validations": [{"expression": rule, "message": said} for said, rule in _RULES.items()],
    }
    binding = {"policyName": name, "validationActions": ["Deny"]}
    head = {"apiVersion": "admissionregistration.k8s.io/v1", "metadata": {"name": name}}
    team.stack.apply(
        head | {"kind": "ValidatingAdmissionPolicy", "spec": policy},
        head | {"kind": "ValidatingAdmissionPolicyBinding", "spec": binding},
    )
    eventually(lambda: "outside the range" in refusal_of(team, render().pod("operator")))
    yield
    team.stack.kubectl("delete", "validatingadmissionpolicy,validatingadmissionpolicybinding", name)


def test_charts_pods_are_admitted_only_if_the_cluster_assigns_ids(team):
    fixed, assigned = render(SEPARATE), render(SEPARATE | {"clusterAssignsIds": True})
    for component in COMPONENTS:
        assert "runAsUser is outside the range" in refusal_of(team, fixed.pod(component))
        assert refusal_of(team, assigned.pod(component)) == ""


def test_run_with_the_default_ids_is_told_why_it_is_refused(team):
    team.hire()
    team.start()

    eventually(lambda: "runAsUser is outside the range" in team.status().get("message", ""))


def test_job_and_worker_run_if_the_cluster_assigns_ids(team, git_server):  # noqa: F811
    env = render({"clusterAssignsIds": True}).env("operator")
    git = {"url": git_server.repository.url, "secretRef": {"name": "git"}, "branch": "work"}
    with operator_with(team.stack, {name: id for name, id in env.items() if id == "cluster"}):
        team.create(manifests.secret("git", token=TOKEN))
        team.hire(security={"allowedSecrets": ["git"]})
        team.create(pool())
        team.start("job", "touch new", git=git)
        team.start("on-a-pool", runtime=on_pool())

        team.reaches("job", phase="Succeeded")
        team.reaches("on-a-pool", phase="Succeeded")
    assert "new" in git_server.repository.files("work")
