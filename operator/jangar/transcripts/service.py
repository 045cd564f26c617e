"""The store of conversations, as a process holds it."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import timedelta
from typing import Self

from prometheus_client import CollectorRegistry

from jangar.comms.contracts.result import RunResult
from jangar.comms.message import Origin
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.ingest.backfill import Backfill, Recovery
from jangar.transcripts.ingest.broker import Broker
from jangar.transcripts.ingest.dead_letters import DeadLetters
from jangar.transcripts.ingest.ingester import ingest
from jangar.transcripts.metrics import TranscriptMetrics
from jangar.transcripts.query.conversations import Conversations
from jangar.transcripts.query.feed import Feed
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.retention import keep_expiring

_WRITER_CONNECTIONS = 4


class Transcripts:
    """Entering it connects to nothing, so it never waits for NATS or Postgres, nor needs them."""

    def __init__(self, settings: MessagingSettings, registry: CollectorRegistry) -> None:
        self._settings = settings
        self._metrics = TranscriptMetrics(registry)
        self.database = Database(settings, settings.database_connections)
        # Connections of its own, so that slow searches cannot hold up what is being stored.
        self._writer = Database(settings, _WRITER_CONNECTIONS)
        self.broker = Broker(settings)
        self.feed = Feed(self.database)
        self.conversations = Conversations(self.database)
        self.dead_letters = DeadLetters(self.database)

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
        """Migrate, ingest and expire until cancelled, through any outage."""
        async with asyncio.TaskGroup() as tasks:
            if self.database.configured and self._settings.nats_url:
                tasks.create_task(ingest(self._settings, self._writer, self._metrics))
            elif self._settings.nats_url:
                tasks.create_task(self.broker.keep_stream())
            if self.database.configured and (days := self._settings.message_retention_days):
                tasks.create_task(keep_expiring(self._writer, timedelta(days=days)))
            await asyncio.Event().wait()

    async def backfill(
        self,
        attempt: Origin,
        result: RunResult | None,
        read_log: Callable[[], Awaitable[bytes | None]],
    ) -> Recovery:
        """Store what the attempt did not deliver. After `Unavailable`, call it again."""
        recovery = await Backfill(self._writer, self.broker, attempt).run(result, read_log)
        self._metrics.backfilled.inc(recovery.recovered)
        return recovery
