"""The controllers that report whether an object can be used."""

import pytest

from tests.support import manifests

PROVIDER, AGENT = manifests.provider(), manifests.agent()
TRACKER_SECRET = manifests.secret("tracker", token="t")
QUEUES = {"Memory": "memories", "AgentPolicy": "agentpolicies"}


@pytest.fixture
async def leader(lead):
    return await lead(source_hosts=["127.0.0.1"])


async def reconcile(leader, body):
    kind, name = body["kind"], body["metadata"]["name"]
    outcome = await leader.reconcile(QUEUES.get(kind, f"{kind.lower()}s"), name)
    return outcome, leader.ready(kind, name)


@pytest.mark.parametrize(
    ("others", "body", "reason", "words", "backs_off"),
    [
        ([], PROVIDER, "Ready", "is ready", False),
        ([PROVIDER], AGENT, "Ready", "is ready", False),
        ([], AGENT, "MissingProvider", '"shell"', False),
        ([PROVIDER], manifests.agent(memoryRef={"name": "m"}), "MissingMemory", '"m"', False),
        ([PROVIDER], manifests.agent(maxConcurrentRuns="x"), "InvalidSpec", "malformed", False),
        ([], manifests.memory(), "MissingSecret", '"notes-url" does not exist', True),
        ([], manifests.policy(), "Ready", "is ready", False),
        ([], manifests.work(), "Ready", "is ready", False),
        ([], manifests.source(), "MissingSecret", '"tracker" does not exist', True),
        (
            [manifests.secret("tracker", other="t")],
            manifests.source(),
            "MissingSecret",
            "no key",
            True,
        ),
        (
            [TRACKER_SECRET],
            manifests.source(webhook={"enabled": False}),
            "WebhookDisabled",
            "",
            False,
        ),
        ([], manifests.source(scope={"team": "core"}), "InvalidSpec", "no team", False),
        (
            [],
            manifests.source(provider="linear", scope={"repository": "a/b"}),
            "InvalidSpec",
            "no repositories",
            False,
        ),
    ],
)
async def test_ready_condition_names_the_cause(leader, others, body, reason, words, backs_off):
    await leader.create(*others, body)

    outcome, ready = await reconcile(leader, body)

    assert ready[:2] == (str(reason == "Ready"), reason)
    assert words in ready[2]
    assert outcome.back_off is backs_off


async def test_fault_is_cleared_and_each_change_gets_one_event(leader):
    await leader.create(AGENT)
    await reconcile(leader, AGENT)
    leader.clock.advance(minutes=1)
    await leader.create(PROVIDER)
    await reconcile(leader, AGENT)

    [ready] = leader.status("Agent", "worker")["conditions"]
    assert (ready["status"], ready["lastTransitionTime"]) == ("True", "2030-01-15T12:01:00Z")
    assert leader.events == ["MissingProvider", "Ready"]
