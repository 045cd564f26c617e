"""What a run's status says of its work, and what its next attempt restores."""

from dataclasses import replace

import pytest

from jangar.comms.artifacts.store import ObjectMissing
from jangar.comms.contracts.result import ArtifactResult, CheckpointResult, CheckpointSummary
from jangar.errors import Unavailable
from jangar.planning.checkpoints.attempt import checkpoint_spec
from jangar.planning.observation import Results, RuntimeStatus
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.status import MessageCounts, Phase
from tests.support import manifests
from tests.support.clock import START

KEPT = CheckpointResult(START, 100, None, ArtifactResult("changes", "the-patch", 10))
COMMAND = "jangar resume -n default run"


class Store:
    """Holds summaries by the attempt's key."""

    def __init__(self):
        self.summaries, self.is_away, self.reads = {}, False, 0

    async def read(self, namespace, key):
        self.reads += 1
        if self.is_away:
            raise Unavailable("NATS is unavailable")
        if (summary := self.summaries.get(key.removesuffix("/summary"))) is None:
            raise ObjectMissing(key)
        yield summary.encode()


@pytest.fixture
async def leader(lead):
    leader = await lead(nats_url="nats://127.0.0.1:1", retry_backoff_seconds=0)
    leader.store = leader.transcripts.broker.artifacts = Store()
    return leader


async def start(leader, retries=0, resume=True):
    await leader.create_agent(defaults={"retryLimit": retries, "checkpoint": {"resume": resume}})
    await leader.create(manifests.run())
    await leader.reconcile()
    return checkpoint_spec(leader.runtime.submitted[0])["key"]


async def end(leader, reason, checkpoint=None, *, has_result=True):
    """Ends the attempt in flight, and not the next one too."""
    results = Results(1, messages=MessageCounts(sent=2), checkpoint=checkpoint)
    ending = RuntimeStatus(Phase.FAILED, Cause(reason, "cause\nstderr"), START)
    endings, usual = (
        [replace(ending, results=results if has_result else None)],
        leader.runtime.status,
    )

    async def get_status(ref):
        return endings.pop() if endings else usual

    leader.runtime.get_status = get_status
    await leader.reconcile()
    return leader.status()


def restored(leader):
    return checkpoint_spec(leader.runtime.submitted[-1]).get("restore", {}).get("key")


@pytest.mark.parametrize(
    ("checkpoint", "sentence"),
    [
        (KEPT, f'The agent\'s changes are kept in the artifact "changes". To go on: {COMMAND}'),
        (replace(KEPT, changes=None), f"A checkpoint is kept. To go on: {COMMAND}"),
        (replace(KEPT, error="NATS was away"), "as of 2030-01-15T12:00:00Z, but NATS was away."),
        (CheckpointResult(error="NATS was away"), "Nothing that the agent changed was kept: NATS"),
    ],
)
async def test_status_says_what_is_kept_between_the_cause_and_stderr(leader, checkpoint, sentence):
    await start(leader)
    cause, kept, stderr = (await end(leader, Reason.TIMEOUT, checkpoint))["message"].splitlines()
    assert (cause, stderr) == ("cause", "stderr") and sentence in kept
    assert leader.store.reads == 0


@pytest.mark.parametrize("resume", [True, False])
async def test_next_attempt_restores_if_asked_and_no_patch_is_dropped(leader, resume):
    key = await start(leader, retries=2, resume=resume)
    await end(leader, Reason.EVICTED, KEPT)
    await end(leader, Reason.EVICTED)
    assert restored(leader) == (key if resume else None)
    status = await end(leader, Reason.TIMEOUT, KEPT)
    assert [each["name"] for each in status["artifacts"]] == ["earlier-changes-1", "changes"]


@pytest.mark.parametrize("is_last", [False, True])
async def test_lost_node_leaves_what_the_store_has(leader, is_last):
    key = await start(leader)
    leader.store.summaries[key] = CheckpointSummary(KEPT, "s1", {"costUsd": 2}, is_last)
    status = await end(leader, Reason.NODE_LOST, has_result=False)
    assert (status["usage"], status["session"]) == ({"costUsd": 2}, {"id": "s1"})
    assert status["artifacts"][0]["key"] == "the-patch"
    assert ("what it changed after that is missing" in status["message"]) != is_last


async def test_lost_node_with_no_checkpoint_says_so(leader):
    await start(leader)
    status = await end(leader, Reason.NODE_LOST, has_result=False)
    assert "was kept: the attempt ended before any checkpoint" in status["message"]


@pytest.mark.parametrize("comes_back", [True, False])
async def test_next_attempt_waits_a_while_for_a_store_that_was_lost_with_the_node(
    leader, comes_back
):
    key = await start(leader, retries=1)
    leader.store.summaries[key] = CheckpointSummary(KEPT, None, {"costUsd": 2})
    leader.store.is_away = True
    assert (await end(leader, Reason.NODE_LOST, has_result=False))["reason"] == "SubmitDelayed"

    leader.store.is_away = not comes_back
    leader.clock.advance(minutes=1 if comes_back else 6)
    await leader.reconcile()

    assert len(leader.runtime.submitted) == 2
    assert restored(leader) == (key if comes_back else None)
    assert leader.status().get("usage") == ({"costUsd": 2} if comes_back else None)
