import nats
import psycopg
import pytest
from nats.js.errors import APIError

from jangar.dev.cleanup_process import guarded
from jangar.dev.errors import StackError
from jangar.dev.parts.nats import NatsServer
from tests.support.waiting import await_eventually


@pytest.mark.parametrize("kill", [False, True])
def test_postgres_comes_back_with_its_rows(postgres, kill):
    with psycopg.connect(postgres.url) as connection:
        connection.execute("CREATE TABLE notes AS SELECT lower('ÉTÉ') AS note")

    postgres.stop(kill=kill)
    with pytest.raises(psycopg.OperationalError):
        psycopg.connect(postgres.url)
    postgres.start()

    with psycopg.connect(postgres.url) as connection:
        assert connection.execute("SELECT note FROM notes").fetchall() == [("été",)]


def test_postgres_asks_for_its_password(postgres):
    with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
        psycopg.connect(postgres.url, password="mistyped")


@pytest.mark.parametrize("kill", [False, True])
async def test_nats_comes_back_with_its_messages(nats_server, kill):
    async with await nats.connect(nats_server.url) as client:
        await client.jetstream().add_stream(name="notes", subjects=["note"], max_bytes=5 << 30)
        await client.jetstream().publish("note", b"kept")

    nats_server.stop(kill=kill)
    assert not nats_server.is_ready()
    nats_server.start()

    async with await nats.connect(nats_server.url) as client:
        assert (await client.jetstream().get_msg("notes", 1)).data == b"kept"


async def test_frozen_server_answers_only_once_thawed(nats_server):
    async with await nats.connect(nats_server.url) as client:
        nats_server.freeze()
        await await_eventually(lambda: nats_server.process.status() == "stopped")
        with pytest.raises(TimeoutError):
            await client.jetstream(timeout=0.2).account_info()

        nats_server.thaw()
        assert (await client.jetstream(timeout=30).account_info()).streams == 0


async def test_nats_cluster_outlives_its_leader(nats_cluster):
    async def new_stream(client):
        try:
            return await client.jetstream().add_stream(name="notes", num_replicas=3)
        except (APIError, TimeoutError):
            return None

    async def stored(client):
        try:
            return await client.jetstream().publish("notes", b"after", timeout=1)
        except nats.errors.Error:
            return None

    async with await nats.connect(nats_cluster.urls) as client:
        stream = await await_eventually(lambda: new_stream(client))
    leader = nats_cluster.server(stream.cluster.leader)
    leader.kill()

    survivors = [url for url in nats_cluster.urls if url != leader.url]
    async with await nats.connect(survivors) as client:
        assert (await await_eventually(lambda: stored(client))).stream == "notes"


def test_part_that_cannot_start_says_why(tmp_path):
    with guarded(tmp_path) as folder:
        first, second = NatsServer(folder, "first").start(), NatsServer(folder, "second")
        (folder.data("ports") / "second").write_text(str(first.port))

        with pytest.raises(StackError, match=r"(?s)second ended.*address already in use"):
            second.start()
