import asyncio
from datetime import UTC, datetime, timedelta

import psycopg

from jangar.transcripts.ingest.arrival import Arrival
from jangar.transcripts.ingest.dead_letters import Selection
from jangar.transcripts.store.retention import delete_expired
from tests.support.store import NOON, numbered
from tests.support.waiting import await_eventually


async def age(store, days):
    for table in ("agent_messages", "dead_letters"):
        await store.database.fetch(
            f"UPDATE workflow_comms.{table} SET stored_at = stored_at - interval '{days} days'"
        )


async def test_what_is_thirty_days_old_goes_in_the_background(store):
    await store.put(*numbered(range(1, 4501)), uid="old")
    await store.dead_letters.keep((Arrival("workflow.team", None, b"old", "1", NOON), "why"))
    await age(store, 2)
    await store.put("29 days", uid="recent")
    await store.dead_letters.keep((Arrival("workflow.team", None, b"recent", "2", NOON), "why"))
    await age(store, 29)

    async def one_letter_is_left():
        letters = await store.dead_letters.newest(Selection(None), 10)
        return [letter.preview for letter in letters] == ["recent"]

    async with store.ingesting():
        await await_eventually(one_letter_is_left)

    assert await store.contents() == ["29 days"]
    listed = await store.conversations.recent(None, 10)
    assert [each.uid for each in listed.conversations] == ["recent"]


async def test_an_imported_message_is_kept_from_when_it_was_stored(store):
    await store.put({"content": "said long ago", "timestamp": "2001-01-01T00:00:00Z"})

    await delete_expired(store.database, timedelta(days=1), datetime.now(UTC))

    assert await store.contents() == ["said long ago"]


async def test_messages_are_stored_while_a_deletion_is_stuck(store, postgres):
    await store.put("old")
    await age(store, 31)
    with psycopg.connect(postgres.url) as other:
        other.execute("SELECT 1 FROM workflow_comms.agent_messages FOR UPDATE")
        deleting = asyncio.create_task(
            delete_expired(store.database, timedelta(days=30), datetime.now(UTC))
        )
        await await_eventually(
            lambda: other.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone()
        )

        assert (await store.put("new")).stored == 1
        assert not deleting.done()

    await deleting
    assert await store.contents() == ["new"]
