"""How much one run may store, and how much the general channel keeps.

Postgres holds each run's totals and applies its limit within the commit, so that the limit holds
across replicas and restarts. What is here follows from that: the note in the conversation, dropping
the excess unread, and taking it out of the stream.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import Final

import structlog
from nats.js import JetStreamContext

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.bus import BusError
from jangar.comms.nats.connection import bus_errors
from jangar.comms.nats.streams import STREAM
from jangar.comms.subjects import Address, run_prefix
from jangar.errors import Unavailable
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.ingest.arrival import Arrival
from jangar.transcripts.ingest.loss_counter import Losses
from jangar.transcripts.metrics import TranscriptMetrics
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.parsing import LIMIT_NOTE_ID, Row, read_message
from jangar.transcripts.store.retention import trim_general_channel
from jangar.transcripts.store.writing import RunKey, StoredAmount, Written, write_rows

#: The attribute that is true on a note about a limit.
LIMIT_REACHED: Final = "limitReached"
_TIDY_SECONDS = 1
#: The general channel is trimmed each time that it has grown by this share of what it keeps.
_SLACK = 0.01


def run_limit(settings: MessagingSettings) -> StoredAmount:
    return StoredAmount(settings.run_max_messages, settings.run_max_bytes)


def general_limit(settings: MessagingSettings) -> StoredAmount:
    return StoredAmount(settings.general_max_messages, settings.general_max_bytes)


class StorageLimits:
    def __init__(
        self,
        settings: MessagingSettings,
        database: Database,
        metrics: TranscriptMetrics,
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        self._clock = clock
        self._database = database
        self._metrics = metrics
        self._of_run, self._of_general = run_limit(settings), general_limit(settings)
        self._full: set[tuple[str | None, str | None]] = set()
        self._to_purge: set[str] = set()
        self._general_growth = 0.0
        self._has_trimmed = False

    def admits(self, arrival: Arrival) -> bool:
        """False for what is nobody's message, or that of a run known to be at its limit."""
        if (address := arrival.address) is None or arrival.is_echo:
            self._metrics.passed_over.inc()
            return False
        if address.general:
            most = self._of_general
            self._general_growth += max(1 / most.messages, arrival.size / most.bytes)
        elif self._full and (address.namespace, address.uid) in self._full:
            self._metrics.over_limit.inc()
            if source := arrival.source:
                self._to_purge.add(source)
            return False
        return True

    async def write(self, rows: Sequence[Row]) -> Written:
        """Store what fits its run's limit. After `Unavailable`, call it again."""
        written = await write_rows(self._database, rows, self._of_run)
        for run in written.full:
            if (await write_rows(self._database, [self._note(run)])).stored:
                self._metrics.runs_at_limit.inc()
                structlog.get_logger().warning("a run reached its message limit", **run._asdict())
            self._full.add((run.namespace, run.uid))
            self._to_purge.add(f"{run_prefix(*run)}.agent.>")
        self._metrics.over_limit.inc(written.over_limit)
        return written

    async def keep_tidy(self, js: JetStreamContext, losses: Losses) -> None:
        """Runs until cancelled."""
        while True:
            await asyncio.sleep(_TIDY_SECONDS)
            with suppress(Unavailable):
                await self._trim_general_channel()
                await self._purge_excess(js, losses)

    async def _trim_general_channel(self) -> None:
        growth = self._general_growth
        if growth >= _SLACK or (growth and not self._has_trimmed):
            trimmed = await trim_general_channel(self._database, self._of_general)
            self._metrics.general_trimmed.inc(trimmed)
            self._general_growth -= growth
            self._has_trimmed = True

    async def _purge_excess(self, js: JetStreamContext, losses: Losses) -> None:
        """All that such a run may store is stored, so the stream need hold nothing of it."""
        for source in list(self._to_purge):
            try:
                with bus_errors(f"purge {source}"):
                    last = (await js.stream_info(STREAM)).state.last_seq
                    await losses.expect_holes(up_to=last)
                    await js.purge_stream(STREAM, seq=last + 1, subject=source)
            except BusError as error:
                structlog.get_logger().warning("the excess stays in the stream", cause=str(error))
            self._to_purge.discard(source)  # Not before, or an outage of Postgres would lose it.

    def _note(self, run: RunKey) -> Row:
        content = (
            f"This run reached its limit of {self._of_run}. What it publishes from here on is "
            "dropped. An admin can raise JANGAR_RUN_MAX_MESSAGES and JANGAR_RUN_MAX_BYTES."
        )
        note = {"kind": "status", "content": content, "attrs": {LIMIT_REACHED: True}}
        address = Address(namespace=run.namespace, name=run.name, uid=run.uid)
        row = read_message(address, note, place="limit", received_at=self._clock.now())
        row["id"] = LIMIT_NOTE_ID
        return row
