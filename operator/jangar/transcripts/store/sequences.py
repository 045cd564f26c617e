"""The record of which of the stream's messages this database has dealt with.

NATS remembers what was acknowledged, and this record goes back in time with the database. What is
acknowledged and not recorded here has therefore been lost in a restore.
"""

from collections.abc import Iterable
from typing import Any, Final, NamedTuple, Self

from jangar.transcripts.store.database import Database

RECORD_SEQUENCES: Final = """
    INSERT INTO workflow_comms.stream_progress AS mark (stream, sequence, previous, ingested)
    VALUES (%(stream)s, 0, 0, %(sequences)s::int8multirange)
    ON CONFLICT (stream) DO UPDATE SET ingested = mark.ingested + excluded.ingested
"""
_MISSING = """
    SELECT lower(span) AS start, upper(span) AS stop, coalesce(read_before_upgrade, 0) AS read
    FROM (SELECT) AS one
    LEFT JOIN workflow_comms.stream_progress ON stream = %(stream)s,
    unnest(int8multirange(int8range(1, %(last)s::bigint + 1)) - coalesce(ingested, '{}')) AS span
    ORDER BY start
"""


class Sequences(NamedTuple):
    """Places in one stream."""

    #: The stream's name and creation time, because a new stream starts again at 1.
    stream: str
    spans: list[range]

    @classmethod
    def of(cls, stream: str, numbers: Iterable[int]) -> Self:
        spans: list[range] = []
        for number in sorted(numbers):
            if spans and spans[-1].stop >= number:
                spans[-1] = range(spans[-1].start, number + 1)
            else:
                spans.append(range(number, number + 1))
        return cls(stream, spans)

    @property
    def values(self) -> dict[str, Any]:
        spans = ",".join(f"[{span.start},{span.stop})" for span in self.spans if span)
        return {"stream": self.stream, "sequences": f"{{{spans}}}"}


class Missing(NamedTuple):
    #: In ascending order.
    spans: list[range]
    #: Release 0.1.0 kept no record. It had read the stream up to about this sequence.
    read_before_upgrade: int


async def record_sequences(database: Database, sequences: Sequences) -> None:
    if any(sequences.spans):
        await database.fetch(RECORD_SEQUENCES, sequences.values, one_plan=True)


async def missing_sequences(database: Database, stream: str, last: int) -> Missing:
    """Returns the sequences up to `last` that are not recorded."""
    rows = await database.fetch(_MISSING, {"stream": stream, "last": last})
    return Missing(
        [range(row["start"], row["stop"]) for row in rows], rows[0]["read"] if rows else 0
    )
