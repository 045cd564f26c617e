"""Messages that the stream has not acknowledged yet, in order, in SQLite.

It is safe to use from several threads, and from `agent-runner dlq` while the runner is alive.
"""

import sqlite3
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Final

FILE_NAME: Final = "outbox.db"
BATCH_MESSAGES: Final = 100
BATCH_BYTES: Final = 512 * 1024
MAX_REFUSALS: Final = 3
MAX_DELAY_SECONDS: Final = 0.5

_DAMAGED: Final = "it cannot be read back"
# The file has to outlive the process, not the machine: it lies on the pod's own emptyDir.
_SCHEMA: Final = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = OFF;
PRAGMA cache_size = -512;
CREATE TABLE IF NOT EXISTS letters (
    number   INTEGER PRIMARY KEY AUTOINCREMENT,
    id       TEXT NOT NULL,
    subject  TEXT NOT NULL,
    nonce    TEXT NOT NULL DEFAULT (hex(randomblob(16))),
    checksum INTEGER NOT NULL,
    refusals INTEGER NOT NULL DEFAULT 0,
    dead     INTEGER NOT NULL DEFAULT 0,
    cause    TEXT,
    payload  BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS letters_by_state ON letters (dead, number);
"""
_SELECT: Final = """
SELECT number, id, subject, nonce, CAST(payload AS BLOB), checksum, cause
FROM letters WHERE dead = ? AND number > ? ORDER BY number LIMIT ?
"""


@dataclass(frozen=True, slots=True)
class OutboxEntry:
    number: int
    id: str
    subject: str
    #: What the stream knows a repeat by. It keeps the first message with each, whoever sent that,
    #: so `id` will not do: another run could work it out.
    nonce: str
    payload: bytes
    #: False when it is not what was written.
    intact: bool
    #: Why it was last refused.
    cause: str | None


class Outbox:
    def __init__(self, path: Path | None, max_bytes: int) -> None:
        """With no path, it is in memory."""
        self._max_bytes = max_bytes
        self._lock = threading.Lock()
        self._db = sqlite3.connect(path or ":memory:", check_same_thread=False)
        self._db.text_factory = lambda text: text.decode(errors="replace")
        self._db.executescript(_SCHEMA)
        self._page_bytes: int = self._db.execute("PRAGMA page_size").fetchone()[0]

    def add(self, letters: Sequence[tuple[str, str, bytes]], *, make_room: bool = True) -> int:
        """Appends each (id, subject, payload). Returns how many were dropped for want of room."""
        fitting = [each for each in letters if not make_room or len(each[2]) < self._max_bytes]
        rows = [(*letter, _checksum(*letter)) for letter in fitting]
        dropped = len(letters) - len(fitting)
        with self._transaction() as db:
            db.executemany(
                "INSERT INTO letters (id, subject, payload, checksum) VALUES (?, ?, ?, ?)", rows
            )
            while make_room and self._used_bytes() > self._max_bytes and self._drop_oldest():
                dropped += 1
        return dropped

    def delay(self) -> float:
        """How long the producer should pause: nothing up to half of the cap, then in proportion."""
        with self._lock:
            fullness = self._used_bytes() / self._max_bytes
        return MAX_DELAY_SECONDS * min(1.0, max(0.0, 2 * fullness - 1))

    def next_batch(self, limit: int = BATCH_MESSAGES) -> list[OutboxEntry]:
        """The oldest that wait. One that cannot be read back becomes a dead letter instead."""
        while True:
            batch = self._select(dead=False, after=0, limit=limit)
            if not (damaged := [(_DAMAGED, each.number) for each in batch if not each.intact]):
                return batch
            with self._transaction() as db:
                db.executemany("UPDATE letters SET dead = 1, cause = ? WHERE number = ?", damaged)

    def remove(self, letters: Sequence[OutboxEntry]) -> int:
        """Returns how many of them were still here."""
        numbers = [(letter.number,) for letter in letters]
        with self._transaction() as db:
            return max(0, db.executemany("DELETE FROM letters WHERE number = ?", numbers).rowcount)

    def refuse(self, letter: OutboxEntry, cause: str) -> bool:
        """Counts one refusal. True when that makes it a dead letter."""
        with self._transaction() as db:
            db.execute(
                "UPDATE letters SET refusals = refusals + 1, dead = refusals + 1 >= ?, cause = ?"
                " WHERE number = ?",
                (MAX_REFUSALS, cause, letter.number),
            )
            found = db.execute("SELECT dead FROM letters WHERE number = ?", (letter.number,))
            return found.fetchall() == [(1,)]

    def dead_letters(self) -> Iterator[OutboxEntry]:
        after = 0
        while batch := self._select(dead=True, after=after, limit=BATCH_MESSAGES):
            yield from batch
            after = batch[-1].number

    def close(self) -> None:
        with self._lock:
            self._db.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._db:
            yield self._db

    def _select(self, *, dead: bool, after: int, limit: int) -> list[OutboxEntry]:
        batch, size = [], 0
        with self._lock:
            rows = self._db.execute(_SELECT, (dead, after, limit))
            for number, id_, subject, nonce, payload, checksum, cause in rows:
                intact = checksum == _checksum(id_, subject, payload)
                batch.append(OutboxEntry(number, id_, subject, nonce, payload, intact, cause))
                if (size := size + len(payload)) >= BATCH_BYTES:
                    break
            rows.close()
        return batch

    def _drop_oldest(self) -> bool:
        oldest = "DELETE FROM letters WHERE number = (SELECT min(number) FROM letters)"
        return self._db.execute(oldest).rowcount > 0

    def _used_bytes(self) -> int:
        pages: int = self._db.execute("PRAGMA page_count").fetchone()[0]
        free: int = self._db.execute("PRAGMA freelist_count").fetchone()[0]
        return (pages - free) * self._page_bytes


def _checksum(id_: str, subject: str, payload: bytes) -> int:
    return zlib.crc32(payload, zlib.crc32(f"{id_} {subject}".encode()))
