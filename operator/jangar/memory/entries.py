"""What agents remember, in a Memory's Postgres. A query is for one Memory of one namespace."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any, Final, Literal

from psycopg import AsyncConnection
from psycopg.rows import class_row

from jangar.errors import JangarError
from jangar.memory import health
from jangar.memory.window import MemoryEntry, select

MAX_NOTES_OF_A_RUN: Final = 1000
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
_OWN: Final = "namespace = %(namespace)s AND memory = %(memory)s"
_ADD: Final = """
    INSERT INTO jangar_memories (namespace, memory, run, run_uid, kind, text)
    VALUES (%(namespace)s, %(memory)s, %(run)s, %(uid)s, %(kind)s, %(text)s)
    ON CONFLICT DO NOTHING
"""
_COUNT: Final = f"SELECT count(*) FROM jangar_memories WHERE {_OWN} AND run_uid = %(uid)s"
_RECENT: Final = f"""
    SELECT id, at, run, kind, text FROM jangar_memories
    WHERE {_OWN} ORDER BY id DESC LIMIT {_CANDIDATES}
"""
# Any of the words will do, since a whole task serves as a query. Length alone wins no rank.
_RELEVANT: Final = f"""
    SELECT id, at, run, kind, text FROM jangar_memories,
        CAST(replace(plainto_tsquery('english', %(query)s)::text, ' & ', ' | ') AS tsquery) wanted
    WHERE {_OWN} AND words @@ wanted
    ORDER BY ts_rank(words, wanted, 1) DESC, id DESC LIMIT {_CANDIDATES}
"""


class TooManyNotes(JangarError):
    pass


@dataclass(frozen=True)
class MemoryStore:
    """Its methods raise `Unreachable` or `BadAddress`, and never wait long."""

    address: str
    namespace: str
    memory: str

    async def add(self, run: str, uid: str, kind: Literal["note", "summary"], text: str) -> None:
        """The same text from the same run is kept once, so a call can be repeated."""
        values = self._with(run=run, uid=uid, kind=kind, text=_storable(text))
        async with self._connection() as connection:
            counted = await (await connection.execute(_COUNT, values)).fetchall()
            if kind == "note" and counted[0][0] >= MAX_NOTES_OF_A_RUN:
                raise TooManyNotes(f"a run may store {MAX_NOTES_OF_A_RUN} notes")
            await connection.execute(_ADD, values)

    async def window(self, query: str, tokens: int) -> list[MemoryEntry]:
        values = self._with(query=_storable(query[:_MAX_QUERY_CHARS]))
        async with self._connection() as connection:
            cursor = connection.cursor(row_factory=class_row(MemoryEntry))
            relevant = await (await cursor.execute(_RELEVANT, values)).fetchall()
            recent = await (await cursor.execute(_RECENT, values)).fetchall()
        return select(relevant, recent, tokens)

    def _with(self, **values: str) -> dict[str, str]:
        return {"namespace": self.namespace, "memory": self.memory, **values}

    @asynccontextmanager
    async def _connection(self) -> AsyncIterator[AsyncConnection[Any]]:
        async with health.guarded("postgres"), health.postgres(self.address.strip()) as connection:
            found = await connection.execute("SELECT to_regclass('jangar_memories')")
            if await found.fetchone() == (None,):
                await connection.execute(_SCHEMA)  # One call is one transaction.
            yield connection


def _storable(text: str) -> str:
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()
