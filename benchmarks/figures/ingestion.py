"""How fast a backlog in the stream becomes rows that can be searched."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import psycopg
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import api
from prometheus_client import CollectorRegistry
from pydantic import SecretStr

from benchmarks.measurements import Row, at_least_times, say, scaled
from benchmarks.messages import MESSAGE_BYTES, Chatter, PlainInserts, cpu_seconds, scratch_folder
from jangar.comms.nats.streams import STREAM, ensure_stream
from jangar.dev.parts.nats import NatsServer
from jangar.dev.parts.postgres import PostgresServer
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.ingest.arrival import Arrival
from jangar.transcripts.ingest.broker import CONSUMER, MAX_ACK_PENDING
from jangar.transcripts.query.search import search
from jangar.transcripts.query.stored import TABLE, MessageScope
from jangar.transcripts.service import Transcripts
from jangar.transcripts.store.words import WordQuery

MESSAGES = 200_000
RUNS = 100
FETCH = 1_000
#: One insert each is slow, so it gets this share of the messages. A smaller table only helps it.
INSERTED_SHARE = 0.1
_PATIENCE_SECONDS = 900


def measure(scale: float) -> Iterator[Row]:
    count = scaled(MESSAGES, scale, least=FETCH)
    with scratch_folder() as folder:
        trial = Trial(NatsServer(folder).start(), PostgresServer(folder).start(), count)
        rates = asyncio.run(asyncio.wait_for(trial.run(), _PATIENCE_SECONDS))
    name = f"ingestion of {count:,} messages of {MESSAGE_BYTES} bytes, messages a second"
    ours = rates["Jangar"]
    yield Row(f"{name}, beside one insert and ack each", ours, rates["insert"], at_least_times(6))
    yield Row(f"{name}, beside fetch and ack alone", ours, rates["fetch"], at_least_times(0.8))


class Trial:
    """All three read the same stream, each with a consumer of its own."""

    _client: Client

    def __init__(self, nats: NatsServer, postgres: PostgresServer, count: int) -> None:
        self._nats, self._postgres, self._count = nats, postgres, count
        self._rates: dict[str, float] = {}

    async def run(self) -> dict[str, float]:
        settings = MessagingSettings(
            nats_url=self._nats.url, nats_creds=None, database_url=SecretStr(self._postgres.url)
        )
        registry = CollectorRegistry()
        async with (
            await self._nats.connect() as self._client,
            await psycopg.AsyncConnection.connect(self._postgres.url, autocommit=True) as plain,
            Transcripts(settings, registry) as store,
        ):
            log_tail = await self._fill_stream()
            await store.database.fetch("SELECT")  # Migrates.
            await self._consume("fetch", self._count, None)
            await self._insert_each(PlainInserts(plain))
            await self._ingest(store, registry)
            await self._check(store, log_tail)
        return self._rates

    async def _fill_stream(self) -> str:
        js, chatter = self._client.jetstream(timeout=60), Chatter(RUNS)
        await ensure_stream(js)
        for start in range(0, self._count, FETCH):
            acks = []
            for _ in range(min(FETCH, self._count - start)):
                subject, message = chatter.next()
                headers = {"Nats-Msg-Id": secrets.token_hex(16)}
                acks.append(await js.publish_async(subject, message.encode(), headers=headers))
            await asyncio.gather(*acks)
        return message.content[:100].rpartition(" ")[0]

    async def _insert_each(self, inserts: PlainInserts) -> None:
        async def insert(message: Msg) -> None:
            arrival = Arrival(message.subject, message.headers, message.data, "", datetime.now(UTC))
            await inserts.insert(arrival.read())

        await inserts.create_table()
        await self._consume("insert", round(self._count * INSERTED_SHARE), insert)

    async def _consume(
        self, name: str, count: int, handle: Callable[[Msg], Awaitable[None]] | None
    ) -> None:
        config = api.ConsumerConfig(max_ack_pending=MAX_ACK_PENDING, ack_wait=_PATIENCE_SECONDS)
        js = self._client.jetstream(timeout=60)
        consumer = await js.pull_subscribe("", name, STREAM, config)
        async with self._timing(name, count):
            while count > 0:
                for message in await consumer.fetch(min(FETCH, count), timeout=60):
                    if handle:
                        await handle(message)
                    await message.ack()
                    count -= 1
            await self._all_acknowledged(name)
        await js.delete_consumer(STREAM, name)

    async def _ingest(self, store: Transcripts, registry: CollectorRegistry) -> None:
        async with self._timing("Jangar", self._count):
            ingesting = asyncio.create_task(store.ingest())
            while registry.get_sample_value("jangar_messages_stored_total") != self._count:
                await asyncio.wait([ingesting], timeout=0.02)
                assert not ingesting.done(), ingesting.exception()
            await self._all_acknowledged(CONSUMER)
        ingesting.cancel()
        await asyncio.wait([ingesting])

    async def _check(self, store: Transcripts, log_tail: str) -> None:
        found = await search(store.database, MessageScope(), WordQuery.parse(log_tail), 1)
        assert found.hits, "the last message cannot be searched"
        (row,) = await store.database.fetch(
            f"SELECT count(*), pg_table_size('{TABLE}') AS rows,"
            f" pg_indexes_size('{TABLE}') AS indexes FROM {TABLE}"
        )
        assert row["count"] == self._count, row
        stream = (await self._client.jetstream().stream_info(STREAM)).state.bytes
        sizes = {"the table": row["rows"], "its indexes": row["indexes"], "the stream": stream}
        say("Bytes a message: " + ", ".join(f"{k} {v // self._count}" for k, v in sizes.items()))

    async def _all_acknowledged(self, consumer: str) -> None:
        while (await self._client.jetstream().consumer_info(STREAM, consumer)).num_ack_pending:
            await asyncio.sleep(0.005)

    @asynccontextmanager
    async def _timing(self, name: str, count: int) -> AsyncIterator[None]:
        def cpu() -> dict[str, float]:
            servers = {"Postgres": cpu_seconds(self._postgres), "NATS": cpu_seconds(self._nats)}
            return {"Python": time.process_time(), **servers}

        before, started = cpu(), time.perf_counter()
        yield
        self._rates[name] = count / (time.perf_counter() - started)
        costs = (
            f"{part} {(used - before[part]) / count * 1e6:.0f}" for part, used in cpu().items()
        )
        say(f"{name}: {self._rates[name]:,.0f} a second; CPU µs a message: {', '.join(costs)}")
