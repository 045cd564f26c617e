"""Ingests messages from the stream again, after Postgres was put back to an older copy.

Storing a message twice does nothing, so any number of replicas may replay at once.
"""

import asyncio
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass

import structlog
from nats.js import JetStreamContext
from nats.js.errors import NotFoundError

from jangar.clock import Clock
from jangar.comms.bus import BusError
from jangar.comms.nats.connection import bus_errors
from jangar.comms.nats.streams import STREAM
from jangar.comms.subjects import token
from jangar.errors import Unavailable
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.ingest.batch import Batch
from jangar.transcripts.ingest.broker import CONSUMER, Broker
from jangar.transcripts.ingest.limits import StorageLimits
from jangar.transcripts.ingest.loss_counter import stream_key
from jangar.transcripts.ingest.pull_consumer import BATCH, PulledMessage, filters_of
from jangar.transcripts.ingest.rereading import reread
from jangar.transcripts.metrics import TranscriptMetrics
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.outage_log import OutageLog
from jangar.transcripts.store.retention import expired_before
from jangar.transcripts.store.sequences import (
    Missing,
    Sequences,
    missing_sequences,
    record_sequences,
)

CHECK_SECONDS = 2.0
#: One step of a replay by hand reads this many batches, so that others get their turn.
STEP_BATCHES = 4

log = structlog.get_logger()


@dataclass(frozen=True)
class _Shortfall:
    """What the ingesters have acknowledged and the database lacks."""

    stream: str
    first_in_stream: int
    subjects: list[str]
    missing: Missing


@dataclass(frozen=True)
class ReplayStep:
    read: int
    stored: int
    #: The sequence at which the next step starts, or None after the last step.
    next: int | None


async def _find_shortfall(js: JetStreamContext, database: Database) -> _Shortfall | None:
    # NATS is asked first. What it calls acknowledged was committed before Postgres is asked.
    with bus_errors("read the consumer's state"):
        try:
            consumer = await js.consumer_info(STREAM, CONSUMER)
            stream = await js.stream_info(STREAM)
        except NotFoundError:
            return None
    floor = consumer.ack_floor.stream_seq if consumer.ack_floor else 0
    missing = await missing_sequences(database, stream_key(stream), floor)
    if not missing.spans:
        return None
    return _Shortfall(stream_key(stream), stream.state.first_seq, filters_of(consumer), missing)


async def is_replay_due(broker: Broker, database: Database) -> bool:
    """Returns whether Postgres lacks acknowledged messages that the stream may still have."""
    async with broker.connection() as client:
        shortfall = await _find_shortfall(client.jetstream(), database)
    return bool(shortfall and shortfall.missing.spans[-1].stop > shortfall.first_in_stream)


class Replay:
    def __init__(
        self,
        settings: MessagingSettings,
        database: Database,
        limits: StorageLimits,
        metrics: TranscriptMetrics,
        clock: Clock,
    ) -> None:
        self._settings = settings
        self._database = database
        self._limits = limits
        self._metrics = metrics
        self._clock = clock

    async def keep_up(self, js: JetStreamContext) -> None:
        """Ingests again whatever was acknowledged and is not in Postgres, until cancelled."""
        outage = OutageLog("nats", self._clock)
        while True:
            # The database logs its own outages.
            with suppress(Unavailable):
                try:
                    if shortfall := await _find_shortfall(js, self._database):
                        await self._make_up(shortfall)
                    outage.recovered()
                except BusError as error:
                    outage.failed(str(error))
            await asyncio.sleep(CHECK_SECONDS)

    async def step(
        self, broker: Broker, namespace: str | None, uid: str | None, start: int
    ) -> ReplayStep:
        """Ingests the next part of the stream again, or only what it has of a namespace or run."""
        roots = ["workflow", *["argo.workflow"] * self._settings.argo_subjects]
        subjects = [f"{root}.{token(namespace)}.>" for root in roots] if namespace else []
        read = stored = steps = 0
        async with broker.connection() as client:
            with bus_errors("read the stream's state"):
                try:
                    stream = await client.jetstream().stream_info(STREAM)
                except NotFoundError:
                    return ReplayStep(0, 0, None)
            span = range(start, stream.state.last_seq + 1)
            async with aclosing(reread(self._settings, span, subjects)) as batches:
                async for deliveries in batches:
                    own = [each for each in deliveries if _is_of_run(each, uid)]
                    read += len(own)
                    stored += await self._store(stream_key(stream), own, dealt_with=span.stop)
                    if (steps := steps + 1) == STEP_BATCHES:
                        return ReplayStep(read, stored, deliveries[-1].stream_seq + 1)
        return ReplayStep(read, stored, None)

    async def _make_up(self, shortfall: _Shortfall) -> None:
        stream, (spans, read_before_upgrade) = shortfall.stream, shortfall.missing
        stored = 0
        for group in _close_together(spans):
            whole = range(group[0].start, group[-1].stop)
            async with aclosing(reread(self._settings, whole, shortfall.subjects)) as batches:
                async for deliveries in batches:
                    wanted = [each for each in deliveries if _is_in(group, each.stream_seq)]
                    stored += await self._store(stream, wanted, read_before_upgrade)
                    # Record only what gave no row. A row's sequence was committed with the row.
                    done = deliveries[-1].stream_seq + 1
                    empty = _without(_clip(group, 0, done), wanted)
                    await record_sequences(self._database, Sequences(stream, empty))
                    group = _clip(group, done, whole.stop)
            await record_sequences(self._database, Sequences(stream, group))
        gone = sum(map(len, _clip(spans, read_before_upgrade + 1, shortfall.first_in_stream)))
        if stored or gone:
            log.warning(
                "Postgres lacked messages that the stream had taken",
                stored_again=stored,
                no_longer_in_stream=gone,
            )

    async def _store(self, stream: str, deliveries: list[PulledMessage], dealt_with: int) -> int:
        """Stores the deliveries, except those that were deleted on purpose or would be refused.

        Up to the sequence `dealt_with`, a missing dead letter has been purged, and a missing
        message of the general channel has been trimmed.
        """
        cutoff = await expired_before(self._database, self._settings, self._clock.now())
        await self._limits.look_up([each.arrival for each in deliveries])
        batch, skipped = Batch(stream, self._database, self._limits, self._metrics), []
        for delivery in deliveries:
            arrival, is_new = delivery.arrival, delivery.stream_seq > dealt_with
            is_general = arrival.address is not None and arrival.address.general
            if arrival.received_at < cutoff or (is_general and not is_new):
                skipped.append(delivery.stream_seq)
            else:
                batch.add(delivery, keep_dead_letter=is_new)
                await asyncio.sleep(0)
        await batch.commit()
        await record_sequences(self._database, Sequences.of(stream, skipped))
        self._metrics.replayed.inc(batch.stored)
        return batch.stored


def _is_of_run(delivery: PulledMessage, uid: str | None) -> bool:
    address = delivery.arrival.address
    return bool(address and not address.general and (not uid or address.uid == token(uid)))


def _close_together(spans: Sequence[range]) -> list[list[range]]:
    """Groups the spans between which it is cheaper to read on than to start a new consumer."""
    groups: list[list[range]] = []
    for span in spans:
        if groups and span.start - groups[-1][-1].stop < BATCH:
            groups[-1].append(span)
        else:
            groups.append([span])
    return groups


def _is_in(spans: Sequence[range], number: int) -> bool:
    after = bisect_right(spans, number, key=lambda span: span.start)
    return after > 0 and number in spans[after - 1]


def _clip(spans: Sequence[range], start: int, stop: int) -> list[range]:
    return [part for span in spans if (part := range(max(span.start, start), min(span.stop, stop)))]


def _without(spans: Sequence[range], deliveries: Sequence[PulledMessage]) -> list[range]:
    """Takes the deliveries' sequences out of the spans. Each is in a span, and both ascend."""
    numbers, rest = [each.stream_seq for each in reversed(deliveries)], []
    for span in spans:
        start = span.start
        while numbers and numbers[-1] in span:
            rest.append(range(start, numbers[-1]))
            start = numbers.pop() + 1
        rest.append(range(start, span.stop))
    return rest
