"""The limits on how much one run may store, and on how much the general channel keeps.

Postgres holds each run's totals and applies the limit within the commit, so the limit holds across
replicas and restarts. This module acts once a run has reached it: it adds a note to the
conversation, drops further messages without parsing them, and purges them from the stream.
"""

import asyncio
from collections.abc import Collection, Sequence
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
from jangar.transcripts.ingest.quota import NamespaceQuota
from jangar.transcripts.metrics import TranscriptMetrics
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.parsing import LIMIT_NOTE_ID, Row, read_message
from jangar.transcripts.store.retention import trim_general_channel
from jangar.transcripts.store.storable import storable_text
from jangar.transcripts.store.writing import RunKey, StoredAmount, StreamPlaces, Written, write_rows

#: The attribute that is true on a note about a limit.
LIMIT_REACHED: Final = "limitReached"
_CLEANUP_SECONDS = 1
#: The general channel is trimmed each time that it has grown by this share of what it keeps.
_TRIM_AFTER_GROWTH = 0.01
#: A full namespace's conversations get a note until it has used this share of its quota.
_NOTES_UP_TO = 1.1
_FULL_RUNS = """
    SELECT namespace, uid FROM workflow_comms.conversations
    WHERE (namespace, uid) IN (SELECT * FROM unnest(%(namespaces)s::text[], %(uids)s::text[]))
        AND (sent_messages > %(messages)s OR sent_bytes > %(bytes)s)
"""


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
        self._run_limit, self._general_limit = run_limit(settings), general_limit(settings)
        self.quota = NamespaceQuota(database, settings.namespace_max_message_bytes, clock)
        self._full: set[tuple[str | None, str | None]] = set()
        self._to_purge: set[str] = set()
        self._general_growth = 0.0
        self._has_trimmed = False

    def admits(self, arrival: Arrival) -> bool:
        """Returns False if it belongs to no conversation, or if its run is known to be full."""
        if (address := arrival.address) is None or arrival.is_reply_of_server:
            self._metrics.passed_over.inc()
            return False
        if address.general:
            limit = self._general_limit
            self._general_growth += max(1 / limit.messages, arrival.size / limit.bytes)
        elif self._full and (address.namespace, address.uid) in self._full:
            self._metrics.over_limit.inc()
            if source := arrival.source:
                self._to_purge.add(source)
            return False
        return True

    async def look_up(self, arrivals: Sequence[Arrival]) -> None:
        """Learns which of these runs are full, so that their excess is not counted once more."""
        runs = {(at.namespace, at.uid) for each in arrivals if (at := each.address) and at.uid}
        values = {
            "namespaces": [storable_text(namespace or "") for namespace, _ in runs],
            "uids": [storable_text(uid) for _, uid in runs],
        }
        rows = await self._database.fetch(_FULL_RUNS, values | self._run_limit._asdict())
        self._full.update((row["namespace"], row["uid"]) for row in rows)

    async def over_quota(self, runs: Collection[RunKey]) -> set[RunKey]:
        """Returns the runs whose namespace is full, and says so in their conversations."""
        used = {name: await self.quota.share_used(name) for name in {run.namespace for run in runs}}
        full = {run for run in runs if used[run.namespace] >= 1}
        notes = [
            self._note(run, self.quota.refusal(run.namespace), "quota")
            for run in full
            if used[run.namespace] < _NOTES_UP_TO
        ]
        if (await write_rows(self._database, notes)).stored:
            names = sorted({run.namespace for run in full})
            structlog.get_logger().warning("a namespace is at its message limit", namespaces=names)
        return full

    async def write(self, rows: Sequence[bytes], places: StreamPlaces) -> Written:
        """Stores the rows that fit within their run's limit. Retry it after `Unavailable`."""
        written = await write_rows(self._database, rows, self._run_limit, places)
        for run in written.full:
            if (await write_rows(self._database, [self._limit_note(run)])).stored:
                self._metrics.runs_at_limit.inc()
                structlog.get_logger().warning("a run reached its message limit", **run._asdict())
            self._full.add((run.namespace, run.uid))
            self._to_purge.add(f"{run_prefix(*run)}.agent.>")
        self._metrics.over_limit.inc(written.over_limit)
        return written

    async def trim_periodically(self, js: JetStreamContext, losses: Losses) -> None:
        """Trims the general channel and purges full runs from the stream, until cancelled."""
        while True:
            await asyncio.sleep(_CLEANUP_SECONDS)
            with suppress(Unavailable):
                await self._trim_general_channel()
                await self._purge_excess(js, losses)

    async def _trim_general_channel(self) -> None:
        growth = self._general_growth
        if growth >= _TRIM_AFTER_GROWTH or (growth and not self._has_trimmed):
            trimmed = await trim_general_channel(self._database, self._general_limit)
            self._metrics.general_trimmed.inc(trimmed)
            self._general_growth -= growth
            self._has_trimmed = True

    async def _purge_excess(self, js: JetStreamContext, losses: Losses) -> None:
        """Purges the runs that are at their limit, as no more of their messages can be stored."""
        for source in list(self._to_purge):
            try:
                with bus_errors(f"purge {source}"):
                    last = (await js.stream_info(STREAM)).state.last_seq
                    await losses.expect_gaps(up_to=last)
                    await js.purge_stream(STREAM, seq=last + 1, subject=source)
            except BusError as error:
                structlog.get_logger().warning("the excess stays in the stream", cause=str(error))
            # Do this last, so that the purge is retried after an outage of Postgres.
            self._to_purge.discard(source)

    def _limit_note(self, run: RunKey) -> Row:
        content = (
            f"This run reached its limit of {self._run_limit}. What it publishes from here on is "
            "dropped. An admin can raise JANGAR_RUN_MAX_MESSAGES and JANGAR_RUN_MAX_BYTES."
        )
        row = self._note(run, content, "limit")
        row["id"] = LIMIT_NOTE_ID
        return row

    def _note(self, run: RunKey, content: str, place: str) -> Row:
        note = {"kind": "status", "content": content, "attrs": {LIMIT_REACHED: True}}
        address = Address(namespace=run.namespace, name=run.name, uid=run.uid)
        return read_message(address, note, place=place, received_at=self._clock.now())
