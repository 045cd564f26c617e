"""Planning for pools: a run gets what the workers have, and is judged by that."""

import pytest

from jangar.planning.plan import Stage
from jangar.planning.runtimes.pool import plan_workers
from jangar.planning.workflow.steps import plan_step
from jangar.resources.reasons import Reason, RunError
from jangar.runtimes.pool.manifests import WorkerAccess, build_deployment, build_secret
from jangar.settings.runs import RunSettings
from tests.support.manifests import agent, memory, run, step, workflow
from tests.support.planning import Directory, model, planned
from tests.support.pools import on_pool, pool

TRUSTING = agent(security={"allowedSecrets": ["*"], "allowedServiceAccounts": ["*"]})
KEYS = {"type": "secret", "name": "keys", "mountPath": "/keys", "secretName": "ssh"}
WARM = pool(secrets=["model-key"], workload={"image": "coder:1", "volumes": [KEYS]})


def test_policies_see_the_pool_with_its_image_and_secrets():
    [facts] = planned(run(runtime=on_pool()), WARM, TRUSTING).plan.facts
    assert (facts["runtimes"], facts["pools"]) == (["pool"], ["warm"])
    assert facts["images"] == ["docker.io/library/coder:1"]
    assert facts["secrets"] == ["model-key", "ssh"]


def test_run_may_name_what_the_workers_have():
    workload = {"image": "docker.io/library/coder:1", "volumes": [KEYS]}
    named = run(runtime=on_pool(), secrets=["model-key"], workload=workload)
    assert planned(named, WARM, TRUSTING).plan.ref.target == {"pool": "warm"}


@pytest.mark.parametrize(
    ("spec", "reason", "words"),
    [
        ({"agent": "other"}, Reason.INVALID_SPEC, 'Agent "other"'),
        ({"secrets": ["prod"]}, Reason.SECRET_NOT_ALLOWED, 'Secret "prod"'),
        ({"memoryRef": {"name": "notes"}}, Reason.SECRET_NOT_ALLOWED, 'Memory "notes"'),
        ({"workload": {"image": "coder:2"}}, Reason.INVALID_SPEC, '"coder:2"'),
        (
            {"workload": {"volumes": [KEYS | {"secretName": "x"}]}},
            Reason.SECRET_NOT_ALLOWED,
            "keys",
        ),
        ({"workload": {"resources": {"limits": {"cpu": "8"}}}}, Reason.INVALID_SPEC, "resources"),
        ({"git": {"url": "https://example.com/a.git"}}, Reason.INVALID_SPEC, "spec.git"),
        ({"runtime": on_pool(serviceAccount="admin")}, Reason.INVALID_SPEC, "serviceAccount"),
        ({"runtime": on_pool("cold")}, Reason.MISSING_POOL, '"cold"'),
    ],
)
def test_run_that_asks_for_more_is_refused(spec, reason, words):
    with pytest.raises(RunError, match=words) as refusal:
        planned(run(**{"runtime": on_pool()} | spec), WARM, TRUSTING, agent("other"), memory())
    assert refusal.value.cause.reason is reason


@pytest.mark.parametrize(
    ("objects", "words"),
    [
        ([WARM], 'Secret "model-key" is not in the allowedSecrets'),
        ([pool(pod={"serviceAccount": "admin"})], "remove it from spec.pod"),
        ([pool(pod={"nodeSelecter": {}})], "spec.pod is wrong"),
        ([pool(), agent(defaults={"git": {"url": "https://example.com/a.git"}})], "defaults.git"),
    ],
)
def test_pool_gets_no_more_than_its_agent_allows(objects, words):
    with pytest.raises(RunError, match=f'AgentPool "warm": .*{words}'):
        planned(run(runtime=on_pool()), *objects)


def test_steps_of_a_workflow_go_to_its_pool():
    flow = workflow(step("a", "true"), step("b", "true"), config={"pool": "warm"})
    plan = planned(flow, WARM, TRUSTING).plan
    assert [(f["runtimes"], f["pools"]) for f in plan.facts] == [
        (["pool", "workflow"], ["warm"])
    ] * 2
    ref = plan_step(model(flow), Stage(step="b"), plan, RunSettings()).plan.ref
    assert (ref.type, ref.target) == ("pool", {"pool": "warm"})


def test_step_cannot_ask_for_more_either():
    flow = workflow(step("a", "true", workload={"image": "root:1"}), config={"pool": "warm"})
    with pytest.raises(RunError, match=r'Step "a": .*"root:1"'):
        planned(flow, WARM, TRUSTING)


def test_workers_are_replaced_for_new_credentials_and_show_none():
    warm, settings = model(WARM), RunSettings()
    workers = plan_workers(warm, Directory(TRUSTING), settings)
    old, new = (WorkerAccess({"NATS_URL": f"nats://a:{age}-word@nats"}) for age in ("old", "new"))
    deployment = build_deployment(warm, workers, settings, new)
    assert deployment["spec"] != build_deployment(warm, workers, settings, old)["spec"]
    assert build_secret(warm, workers, new)["metadata"]["name"] in str(deployment)
    assert "new-word" not in str(deployment)
