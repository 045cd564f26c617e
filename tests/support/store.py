"""The store of conversations inside the test's own process, on real NATS and Postgres."""

import asyncio
import json
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC, datetime, timedelta

import pytest
from prometheus_client import CollectorRegistry

from jangar.comms.message import Origin
from jangar.comms.nats.connection import NatsOptions, connect, disconnect
from jangar.comms.nats.streams import ensure_stream
from jangar.comms.subjects import Address
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.service import Transcripts
from jangar.transcripts.store.parsing import read_message
from jangar.transcripts.store.writing import write_rows
from tests.support.waiting import await_eventually

SUBJECT = "workflow.team.fix.u1.agent.coder.message"
ORIGIN = Origin(namespace="team", name="fix", uid="u1", sender="fix-1", agent_id="coder")
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)


def numbered(numbers, origin=ORIGIN, **said):
    """A runner's messages, a millisecond apart, each with its number as its content."""
    return [
        origin.message(n, NOON + timedelta(milliseconds=n), **{"content": str(n), **said})
        for n in numbers
    ]


class Store(Transcripts):
    def __init__(self, **settings):
        self.settings = MessagingSettings(**{"nats_url": None, "database_url": None, **settings})
        self._registry = CollectorRegistry()
        super().__init__(self.settings, self._registry)

    def metric(self, name):
        return self._registry.get_sample_value(f"jangar_{name}")

    @asynccontextmanager
    async def ingesting(self):
        task = asyncio.create_task(self.ingest())
        try:
            yield self
        finally:
            task.cancel()
            await asyncio.wait([task])
            assert task.cancelled(), task.exception()

    async def put(self, *messages, namespace="team", name="fix", uid="u1", general=False):
        """Store messages, each a `Message`, an object or a text, without NATS."""
        address = Address(namespace=namespace, name=name, uid=uid)
        now, rows = datetime.now(UTC), []
        for index, message in enumerate(messages):
            body = {"content": message} if isinstance(message, str) else message
            body = body if isinstance(body, dict) else body.to_dict()
            where = Address(general=True) if general else address
            rows.append(read_message(where, body, place=f"{now} {index}", received_at=now))
        return await write_rows(self.database, rows)

    async def rows(self, columns="*"):
        """In commit order."""
        query = f"SELECT {columns} FROM workflow_comms.agent_messages ORDER BY position"
        return await self.database.fetch(query)

    async def contents(self):
        return [row["content"] for row in await self.rows("content")]

    async def holds(self, count):
        """Wait for that many rows, and return them."""

        async def has_enough_rows():
            query = "SELECT count(*) FROM workflow_comms.agent_messages"
            (row,) = await self.database.fetch(query)
            assert row["count"] >= count, row
            return True

        await await_eventually(has_enough_rows)
        return await self.rows()


class Publisher:
    """An outside publisher."""

    def __init__(self, client):
        self.client, self.js = client, client.jetstream(timeout=30)

    async def say(self, body, subject=SUBJECT, headers=None):
        body = json.dumps(body) if isinstance(body, dict) else body
        payload = body.encode() if isinstance(body, str) else body
        await self.js.publish(subject, payload, headers=headers)

    async def say_all(self, messages, subject=SUBJECT):
        acks = [await self.js.publish_async(subject, message.encode()) for message in messages]
        await asyncio.gather(*acks)


@asynccontextmanager
async def publishing(url):
    client = await connect(NatsOptions(url), name="test")
    try:
        yield Publisher(client)
    finally:
        await disconnect(client)


@pytest.fixture
async def open_store(postgres):
    """Opens one more replica on the test's database."""
    async with AsyncExitStack() as stores:
        yield lambda **settings: stores.enter_async_context(
            Store(**{"database_url": postgres.url, **settings})
        )


@pytest.fixture
async def store(open_store):
    """Without NATS."""
    return await open_store()


@pytest.fixture
async def publisher(nats_server):
    async with publishing(nats_server.url) as publisher:
        await ensure_stream(publisher.js)
        yield publisher


@pytest.fixture
async def ingester(open_store, nats_server, publisher):
    async with (await open_store(nats_url=nats_server.url)).ingesting() as store:
        yield store
