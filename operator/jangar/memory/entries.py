"""Stores and reads the notes and summaries of a Memory in its Postgres database."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any, Final, Literal

from psycopg import AsyncConnection
from psycopg.rows import class_row

from jangar.errors import JangarError
from jangar.memory import health
from jangar.memory.window import BYTES_PER_TOKEN, MemoryEntry, select_entries

MAX_NOTES_PER_RUN: Final = 1000
_CANDIDATES: Final = 200
_MAX_QUERY_CHARS: Final = 2000

_SCHEMA: Final = """
    SELECT pg_advisory_xact_lock(hashtext('jangar_memories'));
    CREATE TABLE IF NOT EXISTS jangar_memories (
        id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        namespace text NOT NULL,
        memory text NOT NULL,
        run text NOT NULL,
        run_uid text NOT NULL,
        kind text NOT NULL,
        at timestamptz NOT NULL DEFAULT now(),
        text text NOT NULL,
        words tsvector GENERATED ALWAYS AS (to_tsvector('english', text)) STORED
    );
    CREATE UNIQUE INDEX IF NOT EXISTS jangar_memories_once
        ON jangar_memories (namespace, memory, run_uid, kind, md5(text));
    CREATE INDEX IF NOT EXISTS jangar_memories_recent ON jangar_memories (namespace, memory, id);
    CREATE INDEX IF NOT EXISTS jangar_memories_words ON jangar_memories USING gin (words);
"""
_THIS_MEMORY: Final = "namespace = %(namespace)s AND memory = %(memory)s"
_ADD: Final = """
    INSERT INTO jangar_memories (namespace, memory, run, run_uid, kind, text)
    VALUES (%(namespace)s, %(memory)s, %(run)s, %(uid)s, %(kind)s, %(text)s)
    ON CONFLICT DO NOTHING
"""
_COUNT: Final = f"SELECT count(*) FROM jangar_memories WHERE {_THIS_MEMORY} AND run_uid = %(uid)s"
# Whoever owns the database can store a text of any size, and no more than the budget is used.
_ENTRY: Final = (
    "id, at, left(run, 253) AS run, left(kind, 16) AS kind, left(text, %(most)s) AS text"
)
_RECENT: Final = f"""
    SELECT {_ENTRY} FROM jangar_memories
    WHERE {_THIS_MEMORY} ORDER BY id DESC LIMIT {_CANDIDATES}
"""
# A whole task can be the query, so an entry matches if it has any of the words. The rank is
# normalized by length, so an entry does not rank higher just for being long.
_RELEVANT: Final = f"""
    SELECT {_ENTRY} FROM jangar_memories,
        CAST(replace(plainto_tsquery('english', %(query)s)::text, ' & ', ' | ') AS tsquery) wanted
    WHERE {_THIS_MEMORY} AND words @@ wanted
    ORDER BY ts_rank(words, wanted, 1) DESC, id DESC LIMIT {_CANDIDATES}
"""


class TooManyNotes(JangarError):
    pass


@dataclass(frozen=True)
class MemoryStore:
    """The entries of one Memory in one namespace.

    Each method has a short timeout, and raises `Unavailable` or `BadAddress` if it cannot use the
    database.
    """

    address: str
    namespace: str
    memory: str

    async def add(self, run: str, uid: str, kind: Literal["note", "summary"], text: str) -> None:
        """Adds an entry. The same text from the same run is stored once, so a retry is safe."""
        values = self._parameters(run=run, uid=uid, kind=kind, text=_sanitize_text(text))
        async with self._connection() as connection:
            counted = await (await connection.execute(_COUNT, values)).fetchall()
            if kind == "note" and counted[0][0] >= MAX_NOTES_PER_RUN:
                raise TooManyNotes(f"a run may store {MAX_NOTES_PER_RUN} notes")
            await connection.execute(_ADD, values)

    async def window(self, query: str, tokens: int) -> list[MemoryEntry]:
        """Returns the most relevant and the most recent entries that fit in `tokens`."""
        values = self._parameters(
            query=_sanitize_text(query[:_MAX_QUERY_CHARS]), most=tokens * BYTES_PER_TOKEN
        )
        async with self._connection() as connection:
            cursor = connection.cursor(row_factory=class_row(MemoryEntry))
            relevant = await (await cursor.execute(_RELEVANT, values)).fetchall()
            recent = await (await cursor.execute(_RECENT, values)).fetchall()
        return select_entries(relevant, recent, tokens)

    def _parameters(self, **values: str | int) -> dict[str, str | int]:
        return {"namespace": self.namespace, "memory": self.memory, **values}

    @asynccontextmanager
    async def _connection(self) -> AsyncIterator[AsyncConnection[Any]]:
        async with (
            health.translating_errors("postgres"),
            health.connect_postgres(self.address.strip()) as connection,
        ):
            found = await connection.execute("SELECT to_regclass('jangar_memories')")
            if await found.fetchone() == (None,):
                await connection.execute(_SCHEMA)  # Its statements run in one transaction.
            yield connection


def _sanitize_text(text: str) -> str:
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()
