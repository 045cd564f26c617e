"""Deliveries from the stream that are parsed as they arrive, and committed together."""

from typing import NamedTuple

from pydantic_core import to_json

from jangar.comms.message import GENERAL_CHANNEL
from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.ingest.arrival import Arrival
from jangar.transcripts.ingest.dead_letters import DeadLetters
from jangar.transcripts.ingest.limits import StorageLimits
from jangar.transcripts.ingest.pull_consumer import BATCH, BATCH_BYTES, PulledMessage
from jangar.transcripts.metrics import TranscriptMetrics
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.outage_log import describe
from jangar.transcripts.store.sequences import Sequences, record_sequences
from jangar.transcripts.store.writing import RunKey, StreamPlaces


class _Parsed(NamedTuple):
    delivery: PulledMessage
    #: None on the general channel.
    run: RunKey | None
    #: As JSON, which can take a thirtieth of the memory.
    row: bytes


class Batch:
    def __init__(
        self, stream: str, database: Database, limits: StorageLimits, metrics: TranscriptMetrics
    ) -> None:
        self._stream = stream
        self._database = database
        self._limits = limits
        self._metrics = metrics
        self._read: list[_Parsed] = []
        self._unreadable: list[tuple[Arrival, str]] = []
        #: The sequences of the deliveries that give no row.
        self._without_row: list[int] = []
        self._bytes = 0
        self.replies: list[str] = []
        self.stored = self.duplicates = 0

    @property
    def is_full(self) -> bool:
        return len(self.replies) >= BATCH or self._bytes >= BATCH_BYTES

    def add(self, delivery: PulledMessage, *, keep_dead_letter: bool = True) -> None:
        arrival, cause = delivery.arrival, None
        self.replies.append(delivery.reply)
        self._bytes += arrival.size
        try:
            if self._limits.admits(arrival):
                row = arrival.read()
                run = RunKey(row["workflow_namespace"], row["workflow_name"], row["workflow_uid"])
                is_general = row.get("channel") == GENERAL_CHANNEL
                self._read.append(_Parsed(delivery, None if is_general else run, to_json(row)))
                return
        except InvalidInput as error:
            cause = str(error)
        except Exception as error:  # A bug in our parser must not block the stream at this message.
            cause = f"it could not be read: {describe(error)}"
        self._without_row.append(delivery.stream_seq)
        if cause and keep_dead_letter:
            self._unreadable.append((arrival, cause))

    async def commit(self) -> None:
        """Retry it after `Unavailable`."""
        if full := await self._limits.over_quota({each.run for each in self._read if each.run}):
            refused = [each.delivery.stream_seq for each in self._read if each.run in full]
            self._read = [each for each in self._read if each.run not in full]
            self._without_row += refused
            self._metrics.over_quota.inc(len(refused))
        read = self._read
        places = StreamPlaces(self._stream, [each.delivery.stream_seq for each in read])
        written = await self._limits.write([each.row for each in read], places)
        for each in read:
            if each.run:
                self._limits.quota.count(each.run.namespace, [each.delivery.arrival.size])
        self._read = []
        self._metrics.stored.inc(written.stored)
        self.stored += written.stored
        self.duplicates += len(read) - written.accounted_for
        for index, cause in written.refused.items():
            self._unreadable.append((read[index].delivery.arrival, cause))
            self._without_row.append(read[index].delivery.stream_seq)
        if self._unreadable:
            kept = await DeadLetters(self._database).keep(*self._unreadable)
            self._metrics.dead_letters.inc(kept)
        await record_sequences(self._database, Sequences.of(self._stream, self._without_row))
