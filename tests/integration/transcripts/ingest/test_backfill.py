from dataclasses import replace

import pytest

from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.artifacts.keys import EVENTS_ARTIFACT, artifact_key
from jangar.comms.contracts import podlog
from jangar.comms.contracts.result import RunResult
from jangar.errors import Unavailable
from jangar.transcripts.ingest import backfill
from jangar.transcripts.ingest.backfill import Recovery
from jangar.transcripts.query.pages import Pages
from jangar.transcripts.query.stored import MessageScope
from tests.support.store import ORIGIN, numbered

ATTEMPT = replace(ORIGIN, run_id=ORIGIN.uid)
SAID = [*numbered(range(1, 10)), *numbered([10], kind="status", attrs={"final": True})]


def result(**counts):
    return RunResult(exit_code=0, reason="Completed", **counts)


def log_of(messages, origin=ORIGIN):
    async def read_log():
        return podlog.origin_record(origin) + b"".join(map(podlog.message_record, messages))

    return read_log


async def no_log():
    return None


async def shown(store):
    page = await Pages(store.database, MessageScope(uid="u1")).before(None, 100)
    return [(message.seq, message.gap) for message in page.messages]


async def test_what_was_not_delivered_comes_from_the_log_once(store):
    await store.put(*SAID[:4])

    first = await store.backfill(ATTEMPT, result(sent=3, undelivered=7), log_of(SAID))
    second = await store.backfill(ATTEMPT, result(sent=3, undelivered=7), log_of(SAID))

    assert (first, second) == (Recovery(recovered=6), Recovery())
    assert await store.contents() == [message.content for message in SAID]
    assert store.metric("messages_backfilled_total") == 6


async def test_the_log_is_not_read_when_all_is_stored(store):
    await store.put(*SAID)

    async def read_log():
        pytest.fail("the log was read")

    assert await store.backfill(ATTEMPT, result(sent=10), read_log) == Recovery()


async def test_what_nats_took_and_then_lost_comes_from_the_log_too(store):
    assert await store.backfill(ATTEMPT, result(sent=10), log_of(SAID)) == Recovery(recovered=10)


async def test_what_a_rotated_log_lacks_comes_from_the_event_artifact(ingester, publisher):
    events = b"".join(message.encode() + b"\n" for message in SAID) + b'{"cut sho'
    await JetStreamArtifactStore(publisher.client).put(
        "team", artifact_key("u1", "fix-1", EVENTS_ARTIFACT), events, 0
    )

    recovery = await ingester.backfill(ATTEMPT, result(sent=2, dropped=8), log_of(SAID[7:]))

    assert recovery == Recovery(recovered=10)
    assert await shown(ingester) == [(seq, 0) for seq in range(1, 11)]


async def test_what_cannot_be_recovered_is_a_gap_with_its_size(store):
    await store.put(*SAID[:2])

    recovery = await store.backfill(ATTEMPT, result(sent=2, undelivered=8), log_of(SAID[7:]))

    assert recovery == Recovery(recovered=3, lost=5)
    assert await shown(store) == [(1, 0), (2, 0), (8, 5), (9, 0), (10, 0)]


async def test_a_lost_end_is_a_gap_too_and_heals(store):
    await store.put(*SAID[:2])

    for _ in range(2):
        recovery = await store.backfill(ATTEMPT, result(sent=2, undelivered=8), no_log)
        assert (recovery.lost, await shown(store)) == (8, [(1, 0), (2, 0), (None, 8)])

    await store.put(*SAID)
    assert not any(gap for _, gap in await shown(store))


async def test_a_killed_runners_conversation_is_closed_with_a_note(store):
    attempt = replace(ATTEMPT, stage="build")

    assert await store.backfill(attempt, None, log_of(SAID[:5])) == Recovery(recovered=5)

    *_, note = await store.rows()
    assert "runner was killed" in note["content"]
    assert (note["attrs"], note["stage"]) == ({"final": True, "sent": 5}, "build")


async def test_so_is_that_of_one_that_had_logged_nothing(store):
    assert await store.backfill(ATTEMPT, None, no_log) == Recovery()

    [note] = await store.rows()
    assert "words are missing" in note["content"] and note["attrs"]["final"]


async def test_a_log_cannot_speak_in_another_conversation(store):
    other = replace(ORIGIN, namespace="theirs", uid="u2", sender="else")

    await store.backfill(ATTEMPT, None, log_of(SAID, other))

    rows = await store.rows("workflow_namespace, workflow_uid, sender")
    assert {tuple(row.values()) for row in rows} == {("team", "u1", "fix-1")}


async def test_nothing_is_called_lost_while_the_stream_holds_it(
    open_store, nats_server, publisher, monkeypatch
):
    monkeypatch.setattr(backfill, "_CATCH_UP_CHECKS", 2)
    store = await open_store(nats_url=nats_server.url)
    await publisher.say_all(SAID)

    with pytest.raises(Unavailable, match="not yet stored"):
        await store.backfill(ATTEMPT, None, no_log)

    async with store.ingesting():
        await store.holds(10)
    assert await store.backfill(ATTEMPT, None, no_log) == Recovery()


async def test_in_an_outage_it_asks_to_be_called_again(store, postgres):
    postgres.stop()

    with pytest.raises(Unavailable, match="Postgres is unavailable"):
        await store.backfill(ATTEMPT, None, log_of(SAID))
