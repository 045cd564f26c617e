"""The service that ingests, stores and reads conversations, and holds the ledger."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta
from typing import Self

from prometheus_client import CollectorRegistry

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.artifacts.keys import EVENTS_ARTIFACT
from jangar.comms.contracts.result import RunResult
from jangar.comms.contracts.runspec import RunIdentity
from jangar.comms.message import Origin
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.ingest.backfill import Backfill, Recovery
from jangar.transcripts.ingest.broker import Broker
from jangar.transcripts.ingest.dead_letters import DeadLetters
from jangar.transcripts.ingest.ingester import ingest
from jangar.transcripts.ingest.limits import StorageLimits
from jangar.transcripts.ingest.quota import NamespaceQuota
from jangar.transcripts.ingest.reindexing import run_reindexing
from jangar.transcripts.ingest.replay import Replay, ReplayStep, is_replay_due
from jangar.transcripts.ledger.reader import LedgerReader
from jangar.transcripts.ledger.writer import LedgerWriter
from jangar.transcripts.metrics import TranscriptMetrics
from jangar.transcripts.query.conversations import Conversations
from jangar.transcripts.query.feed import Feed
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.retention import expired_before, run_retention
from jangar.turns import Turns

_WRITER_CONNECTIONS = 4


class Transcripts:
    """Entering this context opens no connection, so it succeeds while NATS or Postgres is down."""

    def __init__(
        self, settings: MessagingSettings, registry: CollectorRegistry, clock: Clock = SYSTEM_CLOCK
    ) -> None:
        self._settings = settings
        self._clock = clock
        self._metrics = TranscriptMetrics(registry)
        self.database = Database(settings, settings.database_connections, clock)
        # Writes have their own pool, so that slow searches cannot delay ingestion.
        self._writer = Database(settings, _WRITER_CONNECTIONS, clock)
        self.quota = NamespaceQuota(self.database, settings.namespace_max_message_bytes, clock)
        self.broker = Broker(settings)
        self.feed = Feed(self.database, clock)
        self.conversations = Conversations(self.database)
        self.dead_letters = DeadLetters(self.database)
        self.ledger_reader = LedgerReader(self.database)
        self.ledger_writer = LedgerWriter(self._writer)
        # One replay runs at a time, and the namespaces take turns.
        self._replays = Turns(1)

    async def __aenter__(self) -> Self:
        await self.database.open()
        await self._writer.open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.feed.close()
        await self.broker.close()
        await self.database.close()
        await self._writer.close()

    async def ingest(self) -> None:
        """Migrates the schema, ingests messages and deletes expired ones, until it is cancelled.

        It waits out any outage. If it raises all the same, its tasks have ended and it can be
        called again.
        """
        async with asyncio.TaskGroup() as tasks:
            if self.database.configured and self._settings.nats_url:
                tasks.create_task(ingest(self._settings, self._writer, self._metrics))
            elif self._settings.nats_url:
                tasks.create_task(self.broker.keep_stream())
            if self.database.configured:
                tasks.create_task(run_reindexing(self._writer, self._clock))
            if self.database.configured and (days := self._settings.message_retention_days):
                tasks.create_task(run_retention(self._writer, timedelta(days=days), self._clock))
            await asyncio.Event().wait()

    async def backfill(
        self,
        attempt: Origin,
        result: RunResult | None,
        read_log: Callable[[], Awaitable[bytes | None]],
    ) -> Recovery:
        """Stores the messages that the attempt did not deliver. Retry it after `Unavailable`."""
        recovery = await Backfill(self._writer, self.quota, self.broker, attempt).run(
            result, read_log
        )
        self._metrics.backfilled.inc(recovery.recovered)
        return recovery

    async def is_catching_up(self) -> bool:
        """Returns whether the stream has messages that are not yet in Postgres."""
        if not await self.broker.has_ingested(await self.broker.last_sequence()):
            return True
        return self.database.configured and await is_replay_due(self.broker, self.database)

    async def expired_before(self) -> datetime:
        return await expired_before(self.database, self._settings, self._clock.now())

    async def replay(self, namespace: str | None, uid: str | None, start: int) -> ReplayStep:
        """Ingests a part of the stream again, from this sequence on. None is every namespace."""
        self.database.require_configured()
        limits = StorageLimits(self._settings, self.database, self._metrics, self._clock)
        replay = Replay(self._settings, self.database, limits, self._metrics, self._clock)
        async with self._replays.take(namespace or ""):
            return await replay.step(self.broker, namespace, uid, start)

    async def restore_from_artifacts(self, run: RunIdentity) -> int:
        """Stores what the run's event artifacts have and Postgres lacks, and returns how much."""
        stored = 0
        async with self._replays.take(run["namespace"]):
            since = await self.expired_before()
            for key in await self.broker.artifacts.sizes(run["namespace"], run["uid"]):
                sender, _, name = key.partition("/")[2].partition("/")
                if name == EVENTS_ARTIFACT:
                    attempt = Origin(**run, sender=sender, agent_id="")
                    backfill = Backfill(self.database, self.quota, self.broker, attempt)
                    stored += await backfill.restore(since)
        self._metrics.replayed.inc(stored)
        return stored
