import pytest

from jangar.kube.errors import Refused
from jangar.kube.kinds import SECRET
from tests.support import pools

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
