import asyncio
from contextlib import AsyncExitStack
from datetime import UTC, datetime, timedelta

import pytest

from jangar.comms.nats.streams import STREAM
from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.postgres import PostgresServer
from jangar.transcripts.ingest import replay
from jangar.transcripts.ingest.dead_letters import Selection
from jangar.transcripts.ingest.loss_counter import stream_key
from jangar.transcripts.store.retention import delete_expired
from tests.support import backups
from tests.support.servers import Database
from tests.support.store import SUBJECT, Store, numbered
from tests.support.waiting import await_eventually

GENERAL = "workflow.general.message"
EVERY_LETTER = Selection(None, with_unaddressed=True)


@pytest.fixture(autouse=True)
def quick_checks(monkeypatch):
    monkeypatch.setattr(replay, "CHECK_SECONDS", 0.1)


async def caught_up(store):
    async def is_done():
        return not await store.is_catching_up()

    await await_eventually(is_done)


async def seqs(store):
    await caught_up(store)
    return sorted(row["seq"] for row in await store.rows("seq") if row["seq"])


async def lose_and_regain(store, publisher, take_copy):
    await publisher.say_all(numbered([1, 2]))
    assert await seqs(store) == [1, 2]
    restore = await asyncio.to_thread(take_copy)
    await publisher.say_all(numbered([3, 4, 5]))
    await publisher.say("no id")
    await publisher.say("to all", GENERAL)
    await publisher.say("no uid", "workflow.team.fix")
    await caught_up(store)
    before = await store.rows("id, position")

    await asyncio.to_thread(restore)
    await publisher.say_all(numbered([6]))  # A newer commit must not hide the loss.

    assert await seqs(store) == [1, 2, 3, 4, 5, 6]
    after = await store.rows("id, position")
    assert len(after) == 8
    assert {row["id"] for row in before} < {row["id"] for row in after}
    assert all(row in before or row["position"] > before[-1]["position"] for row in after)
    assert len(await store.dead_letters.newest(EVERY_LETTER, 9)) == 1
    (conversation,) = await store.database.fetch("SELECT * FROM workflow_comms.conversations")
    assert (conversation["messages"], conversation["sent_messages"]) == (7, 7)


@pytest.mark.parametrize("way", [backups.sql_dump, backups.archive, backups.nothing])
async def test_a_running_ingester_stores_again_what_a_restore_lost(
    ingester, publisher, postgres, way
):
    await lose_and_regain(ingester, publisher, lambda: way(postgres))

    assert ingester.metric("messages_replayed_total") >= 5


async def test_so_it_does_after_the_servers_files_were_put_back(nats_server, publisher, tmp_path):
    with guarded(tmp_path / "postgres") as folder:
        server = PostgresServer(folder, fsync=False).start()
        store = Store(nats_url=nats_server.url, database_url=server.url)
        async with store, store.ingesting():
            await lose_and_regain(
                store, publisher, lambda: backups.files(Database(server.url, server))
            )


async def test_several_ingesters_that_were_stopped_make_up_a_long_loss(
    open_store, nats_server, publisher, postgres
):
    stores = [await open_store(nats_url=nats_server.url) for _ in range(3)]
    async with AsyncExitStack() as running:
        for store in stores:
            await running.enter_async_context(store.ingesting())
        saying = asyncio.create_task(publisher.say_all(numbered(range(1, 2501))))
        await store.holds(1)
        restore = await asyncio.to_thread(backups.sql_dump, postgres)
        await saying
        await publisher.say_all(numbered(range(2501, 5001)))
        await caught_up(store)
    restore()
    assert await store.is_catching_up()

    async with stores[0].ingesting(), stores[1].ingesting():
        assert await seqs(store) == list(range(1, 5001))


async def test_nothing_is_read_again_without_a_restore(ingester, publisher, nats_server, postgres):
    await publisher.say_all(numbered(range(1, 11)))
    await publisher.say(b"")
    await publisher.say("no uid", "workflow.team.fix")
    await caught_up(ingester)
    await ingester.dead_letters.purge(EVERY_LETTER)
    await ingester.database.fetch("DELETE FROM workflow_comms.agent_messages WHERE seq = 3")

    for server in (nats_server, postgres):
        await asyncio.to_thread(server.stop)
        await asyncio.to_thread(server.start)
    await await_eventually(lambda: ingester.metric("ingester_up"))

    assert 3 not in await seqs(ingester)
    assert await ingester.dead_letters.newest(EVERY_LETTER, 9) == []


async def test_a_copy_of_the_first_release_gets_its_messages_but_not_what_was_deleted(
    open_store, nats_server, publisher, postgres
):
    backups.become_first_release(postgres.url)
    old = await open_store()
    old.database._is_ready = True  # It must not migrate.
    await publisher.say("trimmed since", GENERAL)
    await publisher.say("purged since", "workflow.team.fix")
    await publisher.say_all(numbered([1, 2]))
    await old.put(*numbered([1]))  # The other was read, but not yet committed.
    await old.database.fetch(
        "INSERT INTO workflow_comms.stream_progress VALUES (%(stream)s, 4, 0)",
        {"stream": stream_key(await publisher.js.stream_info(STREAM))},
    )
    restore = backups.sql_dump(postgres)

    async with (await open_store(nats_url=nats_server.url)).ingesting() as store:
        await publisher.say_all(numbered([3]))
        await publisher.say("to all", GENERAL)
        await caught_up(store)
        await asyncio.to_thread(restore)
        await caught_up(store)

    assert await store.contents() == ["1", "2", "3", "to all"]
    assert await store.dead_letters.newest(EVERY_LETTER, 9) == []


async def test_what_the_stream_no_longer_has_does_not_hold_up_the_rest(
    ingester, publisher, postgres
):
    await publisher.say_all(numbered(range(1, 9)))
    await caught_up(ingester)
    await publisher.js.purge_stream(STREAM, seq=3)
    for sequence in (5, 8):
        await publisher.js.delete_msg(STREAM, sequence)

    await asyncio.to_thread(backups.nothing(postgres))

    assert await seqs(ingester) == [3, 4, 6, 7]


async def test_what_has_expired_is_not_brought_back_even_with_a_longer_retention(
    ingester, publisher
):
    await publisher.say("expired")
    await caught_up(ingester)
    await delete_expired(ingester.database, timedelta(0), datetime.now(UTC))
    await publisher.say("kept")
    await caught_up(ingester)

    step = await ingester.replay("team", None, 1)

    assert (step.read, step.stored, await ingester.contents()) == (2, 0, ["kept"])


async def test_a_replay_by_hand_counts_nothing_twice_and_goes_in_steps(
    open_store, nats_server, publisher, monkeypatch
):
    monkeypatch.setattr(replay, "STEP_BATCHES", 1)
    store = await open_store(nats_url=nats_server.url, run_max_messages=1200)
    await publisher.say_all(numbered(range(1, 1301)))
    await publisher.say("theirs", SUBJECT.replace("team", "other"))
    await publisher.say("no uid", "workflow.team.fix")
    totals = "SELECT namespace, messages, sent_messages FROM workflow_comms.conversations"

    for stored in ([1000, 200], [0, 0]):
        first = await store.replay("team", None, 1)
        second = await store.replay("team", None, first.next)

        assert [first.stored, second.stored] == stored
        assert (await store.replay("team", None, second.next)).next is None
        assert await store.database.fetch(totals) == [
            {"namespace": "team", "messages": 1201, "sent_messages": 1300}
        ]
    assert await store.dead_letters.newest(EVERY_LETTER, 9) == []
    assert (await publisher.js.stream_info(STREAM)).state.consumer_count == 0
