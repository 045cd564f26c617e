"""Writes rows in batches. A row that Postgres refuses does not hold back the others."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic_core import to_json

from jangar.json_size import most_values
from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.parsing import Row
from jangar.transcripts.store.sequences import RECORD_SEQUENCES, Sequences

_MAX_STATEMENT_ROWS = 2_000
_MAX_STATEMENT_BYTES = 16 * 2**20
#: This bounds the memory that Postgres takes to parse a statement's `attrs`.
_MAX_STATEMENT_VALUES = 500_000
_STORE = "SELECT * FROM workflow_comms.store_messages(%(batch)s, %(messages)s, %(bytes)s)"


class StoredAmount(NamedTuple):
    messages: int
    bytes: int

    def __str__(self) -> str:
        return f"{self.messages:,} messages or {self.bytes:,} bytes"


class RunKey(NamedTuple):
    namespace: str
    name: str
    uid: str


class StreamPlaces(NamedTuple):
    stream: str
    #: The stream sequence of each row.
    numbers: Sequence[int]


@dataclass
class Written:
    #: The number of new rows.
    stored: int = 0
    #: Why each refused row was refused, by its index.
    refused: dict[int, str] = field(default_factory=dict)
    over_limit: int = 0
    #: The runs that have gone past the limit.
    full: set[RunKey] = field(default_factory=set)

    @property
    def accounted_for(self) -> int:
        """The number of rows that were not duplicates."""
        return self.stored + len(self.refused) + self.over_limit


async def write_rows(
    database: Database,
    rows: Sequence[Row | bytes],
    limit: StoredAmount | None = None,
    places: StreamPlaces | None = None,
) -> Written:
    """Commits the rows in order, up to `limit` for each run. Writing a row again does nothing.

    A row may already be JSON. The rows' `places` are recorded in the same commits.
    A batch that is too large or is refused is split in half until the refused rows are found.
    """
    written = Written()
    encoded = [row if isinstance(row, bytes) else to_json(row) for row in rows]

    async def write(start: int, end: int) -> None:
        if batch := _statement_of(encoded[start:end]):
            sequences = places and Sequences.of(places.stream, places.numbers[start:end])
            try:
                await _store_batch(database, batch, limit, sequences, written)
                return
            except InvalidInput as error:
                if end - start == 1:
                    written.refused[start] = str(error)
                    return
        middle = (start + end) // 2
        await write(start, middle)
        await write(middle, end)

    if rows:
        await write(0, len(rows))
    return written


def _statement_of(rows: Sequence[bytes]) -> bytes | None:
    """Returns the rows as a JSON list, or None if they are too much for one statement."""
    if len(rows) == 1:
        return b"[%b]" % rows[0]
    if len(rows) > _MAX_STATEMENT_ROWS or sum(map(len, rows)) > _MAX_STATEMENT_BYTES:
        return None
    batch = b"[%b]" % b",".join(rows)
    return batch if most_values(batch) <= _MAX_STATEMENT_VALUES else None


async def _store_batch(
    database: Database,
    batch: bytes,
    limit: StoredAmount | None,
    sequences: Sequences | None,
    written: Written,
) -> None:
    messages, size = limit or (None, None)
    statement, values = _STORE, {"batch": batch.decode(), "messages": messages, "bytes": size}
    if sequences:
        statement = f"WITH recorded AS ({RECORD_SEQUENCES}) {_STORE}"
        values |= sequences.values
    (row,) = await database.fetch(statement, values, one_plan=True)
    written.stored += row["stored"]
    written.over_limit += row["over_limit"]
    written.full.update(RunKey(*run) for run in row["full_runs"] or ())
