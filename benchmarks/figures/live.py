"""How long a message takes from its publisher to a reader of the event stream."""

import asyncio
import gc
import re
import statistics
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack
from datetime import UTC, datetime

import aiohttp
import psycopg
from nats.aio.client import Client

from benchmarks.measurements import Row, at_most_times, say, scaled
from benchmarks.messages import Chatter, PlainInserts, cpu_seconds
from jangar.comms.message import Message
from jangar.dev.stack import Stack
from jangar.transcripts.ingest.arrival import Arrival

RATE = 500
READERS = 50
MESSAGES = 10_000
#: These go first, and are not counted.
WARM_UP = 250
_PATIENCE_SECONDS = 300
_ID = re.compile(rb'data: \{"id":"([0-9a-f-]{36})"')

Said = list[tuple[str, Message]]


def measure(scale: float) -> Iterator[Row]:
    count = scaled(MESSAGES, scale, least=100)
    with Stack() as stack:
        own, baseline, shared = asyncio.run(
            asyncio.wait_for(_trial(stack, count), _PATIENCE_SECONDS)
        )
    say(f"With all readers on one run that says all of it: {_summary(shared)}.")
    yield Row(
        f"publish to SSE reader at {RATE} messages a second with {READERS} readers, median ms",
        statistics.median(own),
        statistics.median(baseline),
        at_most_times(5),
        note=f"{_summary(own)}; baseline: a JetStream round trip and a committed insert, "
        f"{_summary(baseline)}",
    )


async def _trial(stack: Stack, count: int) -> tuple[list[float], list[float], list[float]]:
    def talk(chatter: Chatter, length: int) -> Said:
        return [chatter.next() for _ in range(WARM_UP + length)]

    many, one = Chatter(READERS + 1), Chatter(READERS + 1)
    many.origins, one.origins = many.origins[:READERS], one.origins[READERS:]
    said, said_by_one = talk(many, count), talk(one, count // 4)
    gc.freeze()  # Or this process's own pauses would be counted.
    async with await stack.nats.connect() as client:
        own = await _to_readers(stack, client, said, [run.uid for run in many.origins])
        baseline = await _round_trip_and_insert(stack, client, said[: WARM_UP + count // 2])
        shared = await _to_readers(stack, client, said_by_one, [one.origins[0].uid] * READERS)
    gc.unfreeze()
    return own, baseline, shared


async def _to_readers(stack: Stack, client: Client, said: Said, uids: list[str]) -> list[float]:
    """One delay for each message and each reader that follows its run."""
    sent_at: dict[bytes, float] = {}
    arrivals: list[tuple[bytes, float]] = []

    async def read(response: aiohttp.ClientResponse, owed: int) -> None:
        rest = b""
        while owed > 0:
            chunk, now = await response.content.readany(), time.perf_counter()
            assert chunk, "the stream ended early"
            events, _, rest = (rest + chunk).rpartition(b"\n\n")
            ids = _ID.findall(events)
            arrivals.extend((each, now) for each in ids)
            owed -= len(ids)

    parts = {"the operator": stack.operator, "Postgres": stack.postgres, "NATS": stack.nats}
    async with AsyncExitStack() as held, asyncio.TaskGroup() as readers:
        token = {"Authorization": f"Bearer {stack.user_token()}"}
        http = aiohttp.ClientSession(stack.operator.url, headers=token, raise_for_status=True)
        await held.enter_async_context(http)
        for uid in uids:
            response = await http.get("/api/agents/events", params={"workflowUid": uid})
            readers.create_task(read(response, sum(m.workflow_uid == uid for _, m in said)))
        before = {name: cpu_seconds(part) for name, part in parts.items()}
        replies = client.new_inbox()  # So that the stream acknowledges, as it does to a runner.
        async for subject, message in _paced(said):
            payload = message.encode()
            sent_at[message.id.encode()] = time.perf_counter()
            await client.publish(subject, payload, replies)
    costs = (f"{n} {(cpu_seconds(p) - before[n]) / len(said) * 1e3:.2f}" for n, p in parts.items())
    say(f"CPU ms a message, with {len(set(uids))} runs followed: {', '.join(costs)}")
    counted = {message.id.encode() for _, message in said[WARM_UP:]}
    return [(at - sent_at[each]) * 1e3 for each, at in arrivals if each in counted]


async def _round_trip_and_insert(stack: Stack, client: Client, said: Said) -> list[float]:
    """At the same pace, on a stream and a table that Jangar does not read."""
    js, delays = client.jetstream(timeout=60), []
    await js.add_stream(name="plain", subjects=["plain"])
    async with await psycopg.AsyncConnection.connect(stack.postgres.url, autocommit=True) as link:
        inserts = PlainInserts(link)
        await inserts.create_table()
        async for subject, message in _paced(said):
            payload = message.encode()
            row = Arrival(subject, None, payload, "", datetime.now(UTC)).read()
            started = time.perf_counter()
            await js.publish("plain", payload)
            await inserts.insert(row)
            delays.append((time.perf_counter() - started) * 1e3)
    return delays[WARM_UP:]


async def _paced(said: Said) -> AsyncIterator[tuple[str, Message]]:
    """By the clock, so that a slow message does not lower the rate."""
    started = time.perf_counter()
    for number, each in enumerate(said):
        await asyncio.sleep(started + number / RATE - time.perf_counter())
        yield each


def _summary(delays: list[float]) -> str:
    p99 = statistics.quantiles(delays, n=100)[98]
    return f"median {statistics.median(delays):.2f} ms, p99 {p99:.2f} ms"
