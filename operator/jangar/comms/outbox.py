"""A SQLite queue of the messages that the stream has not acknowledged yet.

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
# The file is on the pod's emptyDir, so it must survive a crash of the process but not of the node.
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
    #: The stream detects duplicates by this value, and keeps the first message that has it, whoever
    #: sent that. `id` cannot be used, because another run could compute it and send it first.
    nonce: str
    payload: bytes
    #: False if the entry no longer matches its checksum.
    intact: bool
    #: The reason that the entry was last refused.
    cause: str | None


class Outbox:
    def __init__(self, path: Path | None, max_bytes: int) -> None:
        """If `path` is None, the outbox is kept in memory."""
        self._max_bytes = max_bytes
        self._lock = threading.Lock()
        self._db = sqlite3.connect(path or ":memory:", check_same_thread=False)
        self._db.text_factory = lambda text: text.decode(errors="replace")
        self._db.executescript(_SCHEMA)
        self._page_bytes: int = self._db.execute("PRAGMA page_size").fetchone()[0]

    def add(self, entries: Sequence[tuple[str, str, bytes]], *, make_room: bool = True) -> int:
        """Appends each (id, subject, payload). Returns how many were dropped for lack of space."""
        fitting = [each for each in entries if not make_room or len(each[2]) < self._max_bytes]
        rows = [(*entry, _checksum(*entry)) for entry in fitting]
        dropped = len(entries) - len(fitting)
        with self._transaction() as db:
            db.executemany(
                "INSERT INTO letters (id, subject, payload, checksum) VALUES (?, ?, ?, ?)", rows
            )
            while make_room and self._used_bytes() > self._max_bytes and self._drop_oldest():
                dropped += 1
        return dropped

    def delay(self) -> float:
        """Returns how many seconds the producer should pause.

        This is 0 until the outbox is half full, and then grows linearly.
        """
        with self._lock:
            fullness = self._used_bytes() / self._max_bytes
        return MAX_DELAY_SECONDS * min(1.0, max(0.0, 2 * fullness - 1))

    def next_batch(self, limit: int = BATCH_MESSAGES) -> list[OutboxEntry]:
        """Returns the oldest pending entries. A damaged entry becomes a dead letter instead."""
        while True:
            batch = self._select(dead=False, after=0, limit=limit)
            if not (damaged := [(_DAMAGED, each.number) for each in batch if not each.intact]):
                return batch
            with self._transaction() as db:
                db.executemany("UPDATE letters SET dead = 1, cause = ? WHERE number = ?", damaged)

    def remove(self, entries: Sequence[OutboxEntry]) -> int:
        """Deletes the entries, and returns how many of them were still in the outbox."""
        numbers = [(entry.number,) for entry in entries]
        with self._transaction() as db:
            return max(0, db.executemany("DELETE FROM letters WHERE number = ?", numbers).rowcount)

    def refuse(self, entry: OutboxEntry, cause: str) -> bool:
        """Records one refusal of the entry. Returns True if that makes it a dead letter."""
        with self._transaction() as db:
            db.execute(
                "UPDATE letters SET refusals = refusals + 1, dead = refusals + 1 >= ?, cause = ?"
                " WHERE number = ?",
                (MAX_REFUSALS, cause, entry.number),
            )
            found = db.execute("SELECT dead FROM letters WHERE number = ?", (entry.number,))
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
