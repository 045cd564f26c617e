import pytest

from jangar.controllers.pools.controller import MAX_LISTED_BYTES, _show_workers
from jangar.kube.errors import Refused
from jangar.kube.kinds import SECRET
from jangar.resources.pool import AgentPoolStatus, WorkerStatus
from tests.support import manifests, pools

NATS = "nats://nats.invalid"


async def reconcile_pool(leader, **spec):
    pool = pools.pool(**spec)
    await leader.create(pool | {"kind": "AgentPool"})
    outcome = await leader.reconcile("agentpools", pool["metadata"]["name"])
    return outcome, pool["metadata"]["name"]


async def test_pool_says_which_secret_the_operator_may_not_read(lead):
    leader = await lead(nats_url=NATS)
    await leader.create_agent(security={"allowedSecrets": ["key"]})
    leader.kube.failing["get", SECRET] = Refused("secrets is forbidden", 403)

    outcome, name = await reconcile_pool(leader, secrets=["key"])

    message = 'Secret "key" cannot be read: secrets is forbidden'
    assert leader.ready("AgentPool", name) == ("False", "MissingSecret", message)
    assert outcome.back_off


@pytest.mark.parametrize(
    ("settings", "reason", "backs_off"),
    [({}, "RuntimeNotAllowed", False), ({"nats_url": NATS}, "MissingAgent", True)],
)
async def test_pool_that_cannot_have_workers_gets_no_deployment(lead, settings, reason, backs_off):
    leader = await lead(**settings)

    outcome, name = await reconcile_pool(leader)

    assert leader.ready("AgentPool", name)[:2] == ("False", reason)
    assert outcome.back_off is backs_off
    assert {kind for kind, _ in leader.kube.writes} == {"AgentPool"}


async def test_edit_plans_again_only_the_pools_that_it_can_change(lead):
    leader = await lead(nats_url=NATS)
    await leader.create(pools.pool("ours"), pools.pool("theirs", agent="other"))
    queued = leader.record_queueing()

    await leader.create(pools.pool("new", agent="other"), manifests.work(), manifests.agent())

    assert {name for queue, name in queued if queue == "agentpools"} == {"new", "ours"}


def test_status_lists_workers_up_to_a_size_and_counts_them_all():
    capabilities = [f"{number:063}" for number in range(32)]
    worker = WorkerStatus(name="worker", capabilities=capabilities, max_parallel=2)

    _show_workers(status := AgentPoolStatus(), [worker] * 200)

    assert MAX_LISTED_BYTES / 2 < len(status.model_dump_json()) < MAX_LISTED_BYTES + 1000
    assert (status.ready_workers, status.capacity) == (200, 400)
