"""An Agent's lists hold by every field that can choose, for runs, their steps and pools."""

import pytest
from pydantic import ValidationError

from jangar.planning.runtimes.pool import plan_workers
from jangar.resources.reasons import Reason, RunError
from jangar.settings.runs import RunSettings
from tests.support.manifests import agent, provider, run, step, workflow
from tests.support.planning import Directory, model, planned
from tests.support.pools import on_pool, pool

CLOSED = {"allowedImages": [], "allowedNodeLabels": [], "allowedTaints": []}
DIGEST = "@sha256:" + "0" * 64


def claim(name="data", **fields):
    return {
        "volumes": [{"type": "pvc", "name": "v", "mountPath": "/v", "claimName": name} | fields]
    }


def nodes(operator, *values, key="pool", by="matchExpressions"):
    terms = [{by: [{"key": key, "operator": operator, "values": list(values)}]}]
    required = {"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": terms}}
    return {"affinity": {"nodeAffinity": required}}


def preferring(kind, **term):
    preferred = {"preferredDuringSchedulingIgnoredDuringExecution": [{"weight": 1, **term}]}
    return {"affinity": {kind: preferred}}


def tolerating(**toleration):
    return {"tolerations": [toleration]}


def refusal(*objects):
    try:
        planned(*objects)
    except RunError as error:
        return error.cause
    return None


GPU = {"matchExpressions": [{"key": "pool", "operator": "In", "values": ["gpu"]}]}
ZONE = {"topologyKey": "zone", "labelSelector": GPU}
#: A workload or a config, and the entry that it needs.
CHOICES = [
    ({"image": "coder:1"}, {}, "allowedImages", "coder:1"),
    ({"image": "coder:1", "injectRunner": False}, {}, "allowedImages", "coder:1"),
    (claim(), {}, "allowedClaims", "data"),
    ({}, {"priorityClassName": "high"}, "allowedPriorityClasses", "high"),
    ({}, {"runtime_class_name": "runc"}, "allowedRuntimeClasses", "runc"),
    ({}, {"nodeSelector": {"pool": "gpu"}}, "allowedNodeLabels", "pool=gpu"),
    ({}, nodes("In", "gpu"), "allowedNodeLabels", "pool=gpu"),
    ({}, nodes("NotIn", "gpu"), "allowedNodeLabels", "pool=*"),
    (
        {},
        nodes("In", "n1", key="metadata.name", by="matchFields"),
        "allowedNodeLabels",
        "metadata.name=n1",
    ),
    ({}, preferring("nodeAffinity", preference=GPU), "allowedNodeLabels", "pool=gpu"),
    ({}, preferring("podAffinity", podAffinityTerm=ZONE), "allowedNodeLabels", "zone=*"),
    ({}, preferring("podAntiAffinity", podAffinityTerm=ZONE), "allowedNodeLabels", "zone=*"),
    ({}, {"topologySpreadConstraints": [ZONE]}, "allowedNodeLabels", "zone=*"),
    ({}, tolerating(key="gpu", value="yes"), "allowedTaints", "gpu=yes"),
    ({}, tolerating(key="gpu"), "allowedTaints", "gpu="),
    ({}, tolerating(key="gpu", operator="Exists"), "allowedTaints", "gpu=*"),
    ({}, tolerating(operator="Exists"), "allowedTaints", "*"),
]
REASONS = {
    "allowedImages": Reason.IMAGE_NOT_ALLOWED,
    "allowedClaims": Reason.CLAIM_NOT_ALLOWED,
    "allowedPriorityClasses": Reason.CLASS_NOT_ALLOWED,
    "allowedRuntimeClasses": Reason.CLASS_NOT_ALLOWED,
    "allowedNodeLabels": Reason.PLACEMENT_NOT_ALLOWED,
    "allowedTaints": Reason.PLACEMENT_NOT_ALLOWED,
}


@pytest.mark.parametrize(("workload", "config", "allowlist", "entry"), CHOICES)
def test_each_choice_needs_its_entry_wherever_it_is_made(workload, config, allowlist, entry):
    for objects in (
        [run(workload=workload, runtime={"config": config})],
        [workflow(step("one"), workload=workload, config=config)],
        [workflow(step("one"), step("two", workload=workload), config=config)],
        [run(runtime=on_pool()), pool(workload=workload, pod=config)],
    ):
        reason, message = refusal(*objects, agent(security=CLOSED))
        assert reason is REASONS[allowlist]
        assert f'"{entry}" is not in the {allowlist} of Agent "worker": add it there' in message
        for allowed in ([entry], ["*"]):
            assert not refusal(*objects, agent(security=CLOSED | {allowlist: allowed}))
        assert bool(refusal(*objects)) == (allowlist not in CLOSED)


def test_step_is_judged_by_its_own_agent():
    own = {"agentRef": {"name": "strict"}, "workload": {"image": "coder:1"}}
    cause = refusal(workflow(step("one", **own)), agent("strict", security=CLOSED))
    assert 'allowedImages of Agent "strict"' in cause.message


@pytest.mark.parametrize(
    ("patterns", "image", "is_allowed"),
    [
        (["python"], "docker.io/library/python:3.12", True),
        (["registry.example/team/*"], "Registry.Example:443/team/coder" + DIGEST, True),
        (["registry.example/team/*"], "registry.example.evil.example/team/coder", False),
        (["registry.example/team/*"], "docker.io/registry.example/team/coder", False),
        (["localhost/*"], "docker.io/localhost/coder", False),
        (["team/*", "!*:latest"], "team/coder", False),
        (["team/coder:1"], "team/coder:1" + DIGEST, False),
        (["team/coder:1" + DIGEST], "team/coder" + DIGEST, True),
        ([], "docker.io/library/own:1", True),
        ([], RunSettings().runner_image, False),
    ],
)
def test_image_is_judged_by_what_a_node_would_pull(patterns, image, is_allowed):
    objects = agent(security={"allowedImages": patterns}), provider(workload={"image": "own:1"})
    assert (refusal(run(workload={"image": image}), *objects) is None) == is_allowed


def test_providers_claim_is_the_agents_own_but_stays_read_only():
    writable, read_only = (provider(workload=claim(readOnly=each)) for each in (False, True))
    assert not refusal(run(), read_only)
    assert not refusal(run(workload=claim(mountPath="/other")), writable)
    assert not refusal(run(workload=claim(readOnly=True)), read_only)
    assert refusal(run(workload=claim()), read_only).reason is Reason.CLAIM_NOT_ALLOWED
    assert refusal(run(workload=claim("other")), writable).reason is Reason.CLAIM_NOT_ALLOWED


def test_one_value_of_a_label_or_taint_allows_no_other():
    strict = agent(security={"allowedNodeLabels": ["pool=a"], "allowedTaints": ["pool=a"]})
    for config in (
        nodes("In", "a", "b"),
        nodes("NotIn", "a"),
        tolerating(key="pool", value="a", operator="Exists"),
    ):
        cause = refusal(run(runtime={"config": config}), strict)
        assert cause.reason is Reason.PLACEMENT_NOT_ALLOWED


@pytest.mark.parametrize("entry", ["pool", "pool=gpu-*", "*=a", "a=b=c"])
def test_entry_that_could_match_no_label_is_refused(entry):
    with pytest.raises(ValidationError, match="allowedNodeLabels"):
        model(agent(security={"allowedNodeLabels": [entry]}))


def test_agents_own_classes_are_the_default_and_need_no_entry():
    own = agent(defaults={"runtimeClassName": "sandbox", "priorityClassName": "low"})
    configs = ({}, {"runtimeClassName": None}, {"runtimeClassName": "sandbox"})
    plans = [planned(run(runtime={"config": each}), own).plan for each in configs]
    plans += planned(workflow(step("one")), own).workloads
    plans.append(plan_workers(model(pool()), Directory(own), RunSettings()))
    assert {
        (each.config.runtime_class_name, each.config.priority_class_name) for each in plans
    } == {("sandbox", "low")}
