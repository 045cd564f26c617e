import asyncio
from importlib import resources

import psycopg
import pytest

from jangar.errors import Unavailable
from jangar.transcripts.errors import NotConfigured
from jangar.transcripts.store import database
from tests.support.store import Store
from tests.support.waiting import await_eventually


async def test_replicas_that_start_together_migrate_once(open_store):
    stores = [await open_store() for _ in range(6)]

    await asyncio.gather(*(store.put(f"from {at}") for at, store in enumerate(stores)))

    applied = await stores[0].database.fetch("SELECT name FROM workflow_comms.migrations")
    files = (resources.files("jangar.transcripts.store") / "migrations").iterdir()
    assert [row["name"] for row in applied] == sorted(file.name for file in files)
    assert len(await stores[0].rows()) == 6


async def test_a_migration_waits_for_the_lock(store, postgres):
    with psycopg.connect(postgres.url) as other:
        other.execute("SELECT pg_advisory_xact_lock(hashtext('workflow_comms'), 1)")
        waiting = asyncio.create_task(store.put("hello"))
        blocked = "SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"
        await await_eventually(lambda: other.execute(blocked).fetchone())
        assert other.execute("SELECT to_regnamespace('workflow_comms')").fetchone() == (None,)

    assert (await waiting).stored == 1


async def test_the_table_has_the_promised_indexes(store):
    rows = await store.database.fetch(
        "SELECT indexdef FROM pg_indexes WHERE tablename = 'agent_messages'"
    )
    indexes = " ".join(row["indexdef"] for row in rows)

    for columns in (
        'run_id, "timestamp"',
        'workflow_uid, "timestamp"',
        "agent_id",
        'channel, "timestamp"',
    ):
        assert f"({columns})" in indexes


async def test_a_database_that_is_not_utf8_is_refused_with_the_fix(open_store, postgres, store):
    await store.database.fetch(
        "CREATE DATABASE latin ENCODING 'LATIN1' LOCALE_PROVIDER libc LOCALE 'C' TEMPLATE template0"
    )
    latin = await open_store(database_url=postgres.server.url_of("latin"))

    with pytest.raises(Unavailable, match="LATIN1: create it with UTF8"):
        await latin.rows()


async def test_a_wrong_password_is_named_and_not_repeated(open_store, postgres):
    url = f"postgresql://jangar:hunter2@127.0.0.1:{postgres.server.port}/postgres"

    with pytest.raises(Unavailable, match="password authentication failed") as raised:
        await (await open_store(database_url=url)).rows()

    assert "hunter2" not in str(raised.value)


async def test_the_first_call_after_a_restart_succeeds(store, postgres):
    await asyncio.gather(*(store.put(str(number)) for number in range(5)))
    postgres.stop(kill=True)
    postgres.start()

    assert len(await store.rows()) == 5


async def test_a_server_that_has_frozen_is_an_outage_that_ends(store, postgres, monkeypatch):
    await store.put("before")
    postgres.freeze()

    with monkeypatch.context() as patch, pytest.raises(Unavailable, match="no answer"):
        patch.setattr(database, "RESPONSE_TIMEOUT_SECONDS", 0.1)
        await store.rows()

    postgres.thaw()
    assert await store.contents() == ["before"]


async def test_without_a_database_the_setting_is_named():
    async with Store() as store:
        with pytest.raises(NotConfigured, match="JANGAR_DATABASE_URL"):
            await store.rows()
