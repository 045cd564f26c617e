"""Moves messages from the stream to Postgres, and acknowledges each only after its commit.

The next batch is received and parsed while the previous one is written. A batch is whatever has
arrived so far, so a single message is not delayed. Any NATS failure ends the session. The next
session reconnects, and recreates the stream and the consumer if they were deleted.
"""

import asyncio
from contextlib import suppress

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.bus import BusError
from jangar.comms.nats.connection import NatsConnection, bus_errors
from jangar.comms.nats.reconnecting_client import ReconnectingClient
from jangar.comms.nats.streams import STREAM
from jangar.errors import Unavailable
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.ingest.batch import Batch
from jangar.transcripts.ingest.broker import CONSUMER, ensure_consumer, nats_options
from jangar.transcripts.ingest.flood_guard import guard_stream
from jangar.transcripts.ingest.limits import StorageLimits
from jangar.transcripts.ingest.loss_counter import Losses, stream_key
from jangar.transcripts.ingest.pull_consumer import (
    PulledMessage,
    Puller,
    answer_all,
)
from jangar.transcripts.ingest.replay import Replay
from jangar.transcripts.ingest.unacknowledged import unacknowledged
from jangar.transcripts.metrics import TranscriptMetrics
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.outage_log import OutageLog, describe

_RETRY_SECONDS = 0.5
_REPORT_SECONDS = 2
_ACK, _IN_PROGRESS, _NAK = "", "+WPI", "-NAK"


async def ingest(
    settings: MessagingSettings,
    database: Database,
    metrics: TranscriptMetrics,
    clock: Clock = SYSTEM_CLOCK,
) -> None:
    """Ingests messages until it is cancelled, and retries through any outage."""
    outage = OutageLog("nats")
    nats = ReconnectingClient(nats_options(settings), "jangar-ingester", clock=clock)

    async def run_session(client: NatsConnection) -> None:
        try:
            await _IngestSession(client, settings, database, metrics, outage, clock).run()
        finally:
            metrics.up.set(0)

    await nats.run_sessions(run_session, lambda error: outage.failed(describe(error)))


class _IngestSession:
    """Ingestion over one NATS connection, from setup until the first failure."""

    def __init__(
        self,
        client: NatsConnection,
        settings: MessagingSettings,
        database: Database,
        metrics: TranscriptMetrics,
        outage: OutageLog,
        clock: Clock,
    ) -> None:
        self._client = client
        self._clock = clock
        self._settings = settings
        self._database = database
        self._metrics = metrics
        self._outage = outage
        self._puller: Puller | None = None
        self._losses: Losses | None = None
        self._limits = StorageLimits(settings, database, metrics, clock)
        self._stream = ""
        self._arriving, self._writing = self._new_batch(), self._new_batch()
        self._arrived, self._taken = asyncio.Event(), asyncio.Event()

    async def run(self) -> None:
        self._client.error_listeners.append(self._on_error)
        try:
            await ensure_consumer(self._client.jetstream(), self._settings)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._report())
                tasks.create_task(
                    guard_stream(self._client, self._settings, self._metrics, self._clock)
                )
                with bus_errors("start reading"):
                    losses, puller = await self._start_when_postgres_is_up()
                tasks.create_task(self._pull(puller))
                tasks.create_task(self._write())
                replay = Replay(
                    self._settings, self._database, self._limits, self._metrics, self._clock
                )
                tasks.create_task(replay.keep_up(self._client.jetstream()))
                tasks.create_task(self._limits.trim_periodically(self._client.jetstream(), losses))
        finally:
            await self._release_uncommitted()

    def _new_batch(self) -> Batch:
        return Batch(self._stream, self._database, self._limits, self._metrics)

    def _on_error(self, error: Exception) -> None:
        if self._puller:
            self._puller.fail(describe(error))

    async def _pull(self, puller: Puller) -> None:
        with bus_errors("pull messages"):
            self._metrics.up.set(1)
            while True:
                while self._arriving.is_full:
                    self._taken.clear()
                    await self._taken.wait()
                await puller.pull()
                self._outage.recovered()

    async def _start_when_postgres_is_up(self) -> tuple[Losses, Puller]:
        js = self._client.jetstream()
        while True:
            consumer = await js.consumer_info(STREAM, CONSUMER)
            stream = await js.stream_info(STREAM)
            losses = Losses(self._database, self._metrics.dropped, stream, consumer)
            try:
                await losses.count_dropped_offline()
            except Unavailable:
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            self._losses, self._stream = losses, stream_key(stream)
            self._arriving = self._new_batch()
            async for deliveries in unacknowledged(self._client, consumer):
                batch = self._new_batch()
                for delivery in deliveries:
                    batch.add(delivery)
                await self._commit_with_retry(batch)
            puller = self._puller = Puller(self._client, CONSUMER, self._on_delivery)
            await puller.subscribe()
            return losses, puller

    def _on_delivery(self, delivery: PulledMessage) -> None:
        if self._losses:
            self._losses.see(delivery)
        self._arriving.add(delivery)
        self._arrived.set()

    async def _write(self) -> None:
        while True:
            await self._arrived.wait()
            self._arrived.clear()
            self._writing, self._arriving = self._arriving, self._new_batch()
            self._taken.set()
            await self._commit_with_retry(self._writing)
            committed, self._writing = self._writing, self._new_batch()
            await self._answer(committed.replies, _ACK)

    async def _commit_with_retry(self, batch: Batch) -> None:
        while not await self._commit(batch):
            await asyncio.sleep(_RETRY_SECONDS)

    async def _commit(self, batch: Batch) -> bool:
        try:
            await batch.commit()
        except Unavailable:
            self._metrics.up.set(0)
            return False
        self._metrics.duplicates.inc(batch.duplicates)
        self._metrics.up.set(1)
        return True

    async def _report(self) -> None:
        """Updates the lag metric, and keeps NATS from redelivering messages during a slow write."""
        previous_batch = None
        while True:
            with bus_errors(f'read the state of the consumer "{CONSUMER}"'):
                info = await self._client.jetstream().consumer_info(STREAM, CONSUMER)
            self._metrics.lag.set((info.num_pending or 0) + (info.num_ack_pending or 0))
            if self._writing is previous_batch and self._writing.replies:
                await self._answer(self._uncommitted_replies(), _IN_PROGRESS)
            else:
                await self._save_progress()
            previous_batch = self._writing
            await asyncio.sleep(_REPORT_SECONDS)

    async def _release_uncommitted(self) -> None:
        """Naks the uncommitted messages, so that another replica gets them without waiting."""
        with suppress(BusError, TimeoutError):
            async with asyncio.timeout(1):
                await self._save_progress()
                await self._answer(self._uncommitted_replies(), _NAK)

    async def _save_progress(self) -> None:
        if self._losses:
            with suppress(Unavailable):
                await self._losses.save()

    def _uncommitted_replies(self) -> list[str]:
        return self._writing.replies + self._arriving.replies

    async def _answer(self, replies: list[str], answer: str) -> None:
        if replies:
            with bus_errors("acknowledge messages"):
                await answer_all(self._client, replies, answer)
