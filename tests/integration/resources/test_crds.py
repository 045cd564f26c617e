"""What the real API server makes of the generated CRDs."""

import pytest

from jangar.resources.crds import all_crds
from tests.support.manifests import (
    agent,
    memory,
    policy,
    provider,
    pull_request,
    repository,
    resource,
    run,
    source,
    work,
)
from tests.support.team import Refusal, new_team


@pytest.fixture(scope="module")
def team(control_plane):
    with new_team(control_plane) as team:
        yield team


PVC = {"volumes": [{"type": "pvc", "name": "data", "mountPath": "/data"}]}
REFUSED = {
    "a run needs work": resource("AgentRun", "run", agentRef={"name": "worker"}),
    "not both": run(implementationSpecRef={"name": "a"}, implementation={"inline": {"text": "b"}}),
    'Unsupported value: "docker"': run(runtime={"type": "docker"}),
    "spec.parameters: Too many": run(parameters={f"p{number}": "" for number in range(101)}),
    "needs claimName": run(workload=PVC),
    "spec.agentRef.name": run(agent="../other"),
    "over 128 KiB": work(text="é" * 65_537),
    "spec.acceptanceCriteria: Too many": work(acceptanceCriteria=["x"] * 51),
    "spec.binary: Required": resource("AgentProvider", "empty"),
    "spec.maxConcurrentRuns": agent(maxConcurrentRuns=0),
    'Unsupported value: "sqlite"': memory(type="sqlite"),
    'Unsupported value: "jira"': source(provider="jira"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_wrong_object_is_refused_when_it_is_applied(team, cause):
    with pytest.raises(Refusal) as caught:
        team.create(REFUSED[cause])
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    "change",
    [
        {"agentRef": {"name": "other"}},
        {"implementation": {"inline": {"text": "other"}}},
        {"parameters": {"added": "x"}},
        {"parameters": None},
        {"secrets": ["added"]},
        {"runtime": {"type": "workflow"}},
        {"runtime": {"config": {"serviceAccount": "admin"}}},
        {"runtime": {"config": {"nodeSelector": {"pool": "other"}}}},
        {"runtime": {"config": None}},
        {"workload": {"image": "other"}},
        {"timeoutSeconds": 5},
        {"idempotencyKey": "added"},
    ],
    ids=str,
)
def test_spec_of_a_run_cannot_be_edited(team, change):
    manifest = run(parameters={"a": "b"}, runtime={"config": {"nodeSelector": {"pool": "a"}}})
    name = team.create(manifest | {"metadata": {"generateName": "run-"}})["metadata"]["name"]
    with pytest.raises(Refusal, match="is immutable"):
        team.patch("AgentRun", name, spec=change)


def test_cancel_priority_and_ttl_can_be_edited_but_a_cancel_stays(team):
    team.create(run("editable", text="é" * 65_536))
    change = {"cancel": True, "priority": 3, "ttlSecondsAfterFinished": 0}
    assert change.items() <= team.patch("AgentRun", "editable", spec=change)["spec"].items()
    with pytest.raises(Refusal, match="stays cancelled"):
        team.patch("AgentRun", "editable", spec={"cancel": False})


def test_kubectl_finds_every_kind_by_the_category(team, tmp_path):
    team.create(provider(), agent(), work(), memory(), source(), run(), policy())
    team.create(resource("AgentPool", "warm", agentRef={"name": "worker"}))
    team.create(pull_request(), repository())
    target = {"name": "run", "uid": "u"}
    team.create(resource("AgentApproval", "a", runRef=target, planHash="h", approver="admin"))
    found = team.stack.get("jangar", "-n", team.namespace, f"--cache-dir={tmp_path}")["items"]
    assert {each["kind"] for each in found} == {crd["spec"]["names"]["kind"] for crd in all_crds()}


def undescribed(schema, path):
    for name, field in schema.get("properties", {}).items():
        if "description" not in field and name != "metadata":
            yield f"{path}.{name}"
        yield from undescribed(field.get("items", field), f"{path}.{name}")


def test_every_field_has_a_description():
    for crd in all_crds():
        schema = crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]
        assert list(undescribed(schema, crd["spec"]["names"]["kind"])) == []
