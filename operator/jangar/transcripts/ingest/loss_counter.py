"""Counts the messages that the stream dropped before any ingester read them.

The count is a lower bound. A gap in the sequence that falls between two replicas' deliveries is
seen by neither. A gap in a part of the stream from which a run's excess messages were purged is
attributed to that purge.
"""

import structlog
from nats.js import api
from prometheus_client import Counter

from jangar.transcripts.ingest.pull_consumer import PulledMessage
from jangar.transcripts.store.database import Database


def stream_key(stream: api.StreamInfo) -> str:
    """Identifies the stream. One that is created again under the same name gets another key."""
    return f"{stream.config.name} {stream.created}"


class Losses:
    def __init__(
        self,
        database: Database,
        counter: Counter,
        stream: api.StreamInfo,
        consumer: api.ConsumerInfo,
    ) -> None:
        self._database = database
        self._counter = counter
        self._stream = stream_key(stream)
        self._last_removed_seq = max(stream.state.first_seq - 1, 0)
        delivered = consumer.delivered or api.SequenceInfo(0, 0)
        self._consumer_seq = delivered.consumer_seq
        #: The sequence of the newest message delivered to any replica, or None if it is unknown.
        self._newest: int | None = max(delivered.stream_seq, self._last_removed_seq)
        self._filtered = bool(consumer.config.filter_subject or consumer.config.filter_subjects)
        self._seen = self._saved = 0
        self._holes: list[range] = []

    async def count_dropped_offline(self) -> None:
        self._count(
            self._last_removed_seq - await self._advance(self._stream, self._last_removed_seq)
        )

    async def expect_gaps(self, up_to: int) -> None:
        """Tells every replica that messages up to this sequence will be purged on purpose."""
        await self._advance(f"{self._stream} purged", up_to)
        await self._advance(self._stream, up_to)

    def see(self, delivery: PulledMessage) -> None:
        if delivery.consumer_seq != self._consumer_seq + 1:
            self._newest = None
        self._consumer_seq = delivery.consumer_seq
        if delivery.is_first:
            if self._newest is not None and delivery.stream_seq > self._newest + 1:
                self._holes.append(range(self._newest + 1, delivery.stream_seq))
            self._newest = self._seen = delivery.stream_seq

    async def save(self) -> None:
        """Records how far the stream has been read, and counts the losses since the last call."""
        if self._holes:
            purged = await self._advance(f"{self._stream} purged", 0)
            holes, self._holes = self._holes, []
            self._count(sum(len(range(max(hole.start, purged + 1), hole.stop)) for hole in holes))
        if (seen := self._seen) > self._saved:
            await self._advance(self._stream, seen)
            self._saved = seen

    def _count(self, lost: int) -> None:
        if lost > 0 and not self._filtered:
            self._counter.inc(lost)
            structlog.get_logger().error("the stream dropped unread messages", count=lost)

    async def _advance(self, mark: str, sequence: int) -> int:
        """Advances a stored sequence. Returns its old value, so only one replica counts a loss."""
        (row,) = await self._database.fetch(
            """
            INSERT INTO workflow_comms.stream_progress AS mark VALUES (%(stream)s, %(sequence)s, 0)
            ON CONFLICT (stream) DO UPDATE
            SET sequence = greatest(mark.sequence, excluded.sequence), previous = mark.sequence
            RETURNING previous
            """,
            {"stream": mark, "sequence": sequence},
        )
        return int(row["previous"])
