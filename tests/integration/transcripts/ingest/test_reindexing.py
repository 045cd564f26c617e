import asyncio
import json
import uuid
from importlib import resources

import psycopg
import pytest

from jangar.errors import Unavailable
from jangar.transcripts.ingest import reindexing
from jangar.transcripts.ingest.reindexing import Step, reindex_batch
from jangar.transcripts.query.search import search
from jangar.transcripts.query.stored import MessageScope
from jangar.transcripts.store.words import WordQuery, index_words
from tests.support.waiting import await_eventually

_MIGRATIONS = resources.files("jangar.transcripts.store") / "migrations"
COLOURED = "\x1b[31mPermissionError\x1b[0m"


def write_as_the_first_release(postgres, *contents, kind="message"):
    rows = [
        {"id": str(uuid.uuid4()), "timestamp": "2026-01-01Z", "role": "assistant", "kind": kind}
        | {"workflow_namespace": "team", "workflow_uid": "u1", "workflow_name": "fix"}
        | {"runtime": "native", "content": content, "attrs": {}, "words": index_words(content)}
        for content in contents
    ]
    with psycopg.connect(postgres.url) as connection:
        connection.execute("SELECT workflow_comms.store_messages(%s)", [json.dumps(rows)])


@pytest.fixture
def first_schema(postgres, monkeypatch):
    monkeypatch.setattr(reindexing, "_BATCH_ROWS", 4)
    first = _MIGRATIONS / "0001_messages.sql"
    with psycopg.connect(postgres.url) as connection:
        connection.execute("CREATE SCHEMA workflow_comms")
        connection.execute("CREATE TABLE workflow_comms.migrations (name text PRIMARY KEY)")
        connection.execute(first.read_bytes())
        connection.execute("INSERT INTO workflow_comms.migrations VALUES (%s)", [first.name])
    return postgres


async def found(store, text):
    hits = (await search(store.database, MessageScope(), WordQuery.parse(text), 200)).hits
    return [hit.snippet for hit in hits]


async def finish(store):
    while await reindex_batch(store.database) is not Step.UP_TO_DATE:
        pass


async def test_old_messages_are_found_as_they_show_and_stay_as_they_were(first_schema, store):
    write_as_the_first_release(first_schema, COLOURED, "plain", "It **doesn\u2019t** `work`")
    write_as_the_first_release(first_schema, '{"command": "ls\\nsrc/a.py"}', kind="tool_call")
    searches = ["PermissionError", '"it doesn\'t work"', "src/a.py"]
    before = await store.rows("position, id, content, stored_at, xmin::text")
    assert [await found(store, text) for text in searches] == [[], [], []]

    await finish(store)

    assert [await found(store, text) for text in searches] == [
        ["PermissionError"],
        ["It doesn\u2019t work"],
        ["command: ls\nsrc/a.py"],
    ]
    assert await found(store, "31mPermissionError") == ["PermissionError"]
    after = await store.rows("position, id, content, stored_at, xmin::text")
    assert after[1] == before[1], "a message that shows as it was sent is not written again"
    assert [row | {"xmin": 0} for row in after] == [row | {"xmin": 0} for row in before]


async def test_the_service_indexes_old_messages_by_itself(first_schema, store):
    write_as_the_first_release(first_schema, COLOURED)

    async with store.ingesting():
        await await_eventually(lambda: found(store, "PermissionError"))


async def test_the_newest_come_first_and_a_restart_goes_on_from_there(first_schema, open_store):
    write_as_the_first_release(first_schema, *(f"{COLOURED} {n}" for n in range(10)))

    await reindex_batch((await open_store()).database)
    restarted = await open_store()
    await reindex_batch(restarted.database)

    expected = [f"PermissionError {n}" for n in range(9, 1, -1)]
    assert await found(restarted, "PermissionError") == expected


async def test_what_an_older_replica_writes_later_is_indexed_too(first_schema, store):
    await finish(store)
    for _ in range(2):
        await store.put(*[COLOURED] * 3)
        write_as_the_first_release(first_schema, *[COLOURED] * 6)

    await finish(store)

    assert len(await found(store, "PermissionError")) == 18


async def test_replicas_that_work_at_once_miss_nothing(first_schema, open_store):
    write_as_the_first_release(first_schema, *[COLOURED] * 60)
    stores = [await open_store() for _ in range(3)]
    await stores[0].rows()

    await asyncio.gather(*map(finish, stores), stores[0].put(COLOURED))

    assert len(await found(stores[0], "PermissionError")) == 61


async def test_a_batch_that_another_replica_did_first_does_not_set_the_range_back(
    first_schema, open_store, monkeypatch
):
    write_as_the_first_release(first_schema, *[COLOURED] * 10)
    slow, quick = await open_store(), await open_store()
    changed = reindexing._changed

    async def after_the_other_has_finished(rows):
        monkeypatch.setattr(reindexing, "_changed", changed)
        await finish(quick)
        return await changed(rows)

    monkeypatch.setattr(reindexing, "_changed", after_the_other_has_finished)

    assert await reindex_batch(slow.database) is Step.OVERTAKEN
    assert await reindex_batch(slow.database) is Step.UP_TO_DATE


async def test_the_migration_gives_way_to_a_dump_and_is_tried_again(first_schema, store):
    with psycopg.connect(first_schema.url) as connection:
        second = _MIGRATIONS / "0002_restores.sql"
        connection.execute(second.read_bytes())
        connection.execute("INSERT INTO workflow_comms.migrations VALUES (%s)", [second.name])
    write_as_the_first_release(first_schema, COLOURED)

    with psycopg.connect(first_schema.url) as dump:
        dump.execute("LOCK workflow_comms.agent_messages IN ACCESS SHARE MODE")
        with pytest.raises(Unavailable, match="lock timeout"):
            await store.rows()
    await finish(store)

    assert await found(store, "PermissionError") == ["PermissionError"]
