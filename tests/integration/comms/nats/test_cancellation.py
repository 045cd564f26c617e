import asyncio

import pytest

from jangar.comms.nats.connection import NatsOptions, connect, disconnect
from tests.support.waiting import await_eventually

TURNS = 40


async def is_cancelled_at_every_turn(call):
    """Cancels a loop of calls after 0, 1, 2… turns of the event loop, and so also as one ends."""

    async def for_ever():
        while True:
            await call()
            await asyncio.sleep(0)
            assert not asyncio.current_task().cancelling(), "the cancellation was dropped"

    for turns in range(TURNS * 10):
        task = asyncio.create_task(for_ever())
        for _ in range(turns % TURNS):
            await asyncio.sleep(0)
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task


@pytest.fixture
async def client(nats_server):
    client = await connect(NatsOptions(nats_server.url), name="test")
    yield client
    await disconnect(client)


async def test_a_request_keeps_its_cancellation(client):
    await is_cancelled_at_every_turn(lambda: client.request("$JS.API.INFO", timeout=30))


async def test_a_wait_for_a_message_keeps_its_cancellation(client):
    interest = await client.subscribe("news")

    async def send_and_receive():
        await client.publish("news")
        await interest.next_msg(30)

    await is_cancelled_at_every_turn(send_and_receive)


async def test_a_statement_keeps_its_cancellation_and_returns_its_connection(store):
    async def keep_busy():
        while not done.is_set():
            await store.database.fetch("SELECT")

    done = asyncio.Event()
    others = [asyncio.create_task(keep_busy()) for _ in range(store.settings.database_connections)]
    for _ in range(5):
        await is_cancelled_at_every_turn(lambda: store.database.fetch("SELECT"))
    done.set()
    await asyncio.gather(*others)

    def are_all_back():
        counts = store.database._pool.get_stats()
        assert counts["pool_available"] == counts["pool_size"]
        return True

    await await_eventually(are_all_back)
