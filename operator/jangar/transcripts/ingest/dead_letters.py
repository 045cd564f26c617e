"""Dead letters: deliveries that could not be read as messages, stored in full with the cause."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Final

from psycopg.types.json import Jsonb
from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from jangar.comms.subjects import Address
from jangar.pacing import pause
from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.ingest.arrival import Arrival
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.parsing import MAX_NAME_CHARACTERS
from jangar.transcripts.store.storable import storable_json, storable_text
from jangar.transcripts.store.writing import StoredAmount, write_rows

#: The limit for each run, and for a namespace's dead letters that name no run. The oldest are
#: deleted first.
KEPT: Final = StoredAmount(10_000, 64 * 2**20)
#: The limit for a namespace, over all its runs.
KEPT_FOR_NAMESPACE: Final = StoredAmount(40_000, 256 * 2**20)
_PREVIEW_BYTES = 200
_REPLAY_STEP = 5

_INSERT = """
    INSERT INTO workflow_comms.dead_letters
        (origin, namespace, uid, subject, headers, payload, size, cause, received_at)
    SELECT * FROM unnest(
        %(origin)s::text[], %(namespace)s::text[], %(uid)s::text[], %(subject)s::text[],
        %(headers)s::jsonb[], %(payload)b::bytea[], %(size)s::integer[], %(cause)s::text[],
        %(received_at)s::timestamptz[]
    )
    ON CONFLICT (origin) DO NOTHING RETURNING id
"""
# Those past their run's limit go first, so that they do not count against the namespace's.
_DELETE_OVER_LIMIT = """
    WITH of_run AS (
        SELECT id, size, row_number() OVER newer > %(messages)s OR sum(size) OVER newer > %(bytes)s
            AS is_over
        FROM workflow_comms.dead_letters
        WHERE namespace = %(namespace)s OR (namespace IS NULL AND %(namespace)s::text IS NULL)
        WINDOW newer AS (PARTITION BY uid ORDER BY id DESC)
    ), of_namespace AS (
        SELECT id, is_over OR row_number() OVER newer > %(all_messages)s
            OR sum(size) OVER newer > %(all_bytes)s AS is_over
        FROM of_run WINDOW newer AS (PARTITION BY is_over ORDER BY id DESC)
    )
    DELETE FROM workflow_comms.dead_letters
    WHERE id = ANY(ARRAY(SELECT id FROM of_namespace WHERE is_over))
"""


class DeadLetter(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel, validate_by_name=True, serialize_by_alias=True
    )

    id: int
    namespace: str | None
    subject: str
    cause: str
    stored_at: datetime
    size: int
    preview: str = Field(description="The start of its payload.")


@dataclass(frozen=True)
class Selection:
    #: None selects all namespaces.
    namespaces: Sequence[str] | None
    #: If true, dead letters whose subject names no namespace are selected too.
    with_unaddressed: bool = False
    #: If this is empty, all ids are selected.
    ids: Sequence[int] = ()

    @property
    def where(self) -> str:
        named = "IS NOT NULL" if self.namespaces is None else "= ANY(%(namespaces)s)"
        return f"(namespace {named} OR (namespace IS NULL AND %(with_unaddressed)s))" + (
            " AND id = ANY(%(ids)s)" if self.ids else ""
        )

    @property
    def values(self) -> dict[str, Any]:
        return vars(self) | {"ids": list(self.ids), "namespaces": list(self.namespaces or ())}


class DeadLetters:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def keep(self, *letters: tuple[Arrival, str]) -> int:
        """Stores each (arrival, cause) as a dead letter, and returns how many were new."""
        if not (rows := [_columns(*letter) for letter in letters]):
            return 0
        kept = await self._database.fetch(_INSERT, {key: [r[key] for r in rows] for key in rows[0]})
        messages, size = KEPT_FOR_NAMESPACE
        limits = KEPT._asdict() | {"all_messages": messages, "all_bytes": size}
        for namespace in {row["namespace"] for row in rows}:
            await self._database.fetch(_DELETE_OVER_LIMIT, limits | {"namespace": namespace})
        return len(kept)

    async def newest(
        self, selection: Selection, limit: int, before: int | None = None
    ) -> list[DeadLetter]:
        rows = await self._database.fetch(
            f"""
            SELECT id, namespace, subject, cause, stored_at, octet_length(payload) AS size,
                   substr(payload, 1, {_PREVIEW_BYTES}) AS start
            FROM workflow_comms.dead_letters
            WHERE {selection.where} AND (id < %(before)s::bigint) IS NOT FALSE
            ORDER BY id DESC LIMIT %(limit)s
            """,
            selection.values | {"before": before, "limit": limit},
        )
        return [
            DeadLetter.model_validate(row | {"preview": row["start"].decode(errors="replace")})
            for row in rows
        ]

    async def purge(self, selection: Selection) -> int:
        (row,) = await self._database.fetch(
            f"WITH gone AS (DELETE FROM workflow_comms.dead_letters WHERE {selection.where}"
            " RETURNING 1) SELECT count(*) AS purged FROM gone",
            selection.values,
        )
        return int(row["purged"])

    async def replay(self, selection: Selection, subject: str | None = None) -> tuple[int, int]:
        """Parses the dead letters again, oldest first.

        Returns how many were stored as messages, and how many remain dead letters.
        """
        replayed = failed = after = 0
        while rows := await self._database.fetch(
            f"SELECT * FROM workflow_comms.dead_letters WHERE {selection.where}"
            f" AND id > %(after)s ORDER BY id LIMIT {_REPLAY_STEP}",
            selection.values | {"after": after},
        ):
            for row in rows:
                after = row["id"]
                await pause()
                arrival = Arrival(
                    subject or row["subject"],
                    *(row[key] for key in ("headers", "payload", "origin", "received_at", "size")),
                )
                if await self._store(arrival):
                    replayed += await self.purge(replace(selection, ids=[after]))
                else:
                    failed += 1
        return replayed, failed

    async def _store(self, arrival: Arrival) -> bool:
        try:
            row = arrival.read()
        except InvalidInput:
            return False
        return not (await write_rows(self._database, [row])).refused


def _columns(arrival: Arrival, cause: str) -> dict[str, Any]:
    def label(token: str | None) -> str | None:
        return storable_text(token) if token and len(token) <= MAX_NAME_CHARACTERS else None

    address = arrival.address or Address()
    return {
        "origin": arrival.origin,
        "namespace": label(address.namespace),
        "uid": label(address.uid) or "",
        "subject": storable_text(arrival.subject),
        "headers": Jsonb(storable_json(dict(arrival.headers or {}))),
        "payload": arrival.payload,
        "size": arrival.size,
        "cause": storable_text(cause),
        "received_at": arrival.received_at,
    }
