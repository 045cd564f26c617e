"""Queries for stored conversations, which are kept after their runs are deleted."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict
from pydantic.alias_generators import to_camel

from jangar.transcripts.store.database import Database


class Conversation(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel, validate_by_name=True, serialize_by_alias=True
    )

    namespace: str
    name: str
    uid: str
    messages: int
    first_at: datetime
    last_at: datetime


class Conversations:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def find(self, namespace: str, name: str, uid: str | None) -> Conversation | None:
        """Returns the conversation with this uid or, if uid is None, the newest with this name."""
        identity = "uid = %(uid)s" if uid else "name = %(name)s"
        found = await self._select(
            f"namespace = %(namespace)s AND {identity} ORDER BY first_position DESC LIMIT 1",
            {"namespace": namespace, "name": name, "uid": uid},
        )
        return next(iter(found), None)

    async def with_uid(self, uid: str) -> list[Conversation]:
        """Returns the conversations with this uid, oldest first.

        Several namespaces can have the same uid, because an outside workflow chooses its own.
        """
        return await self._select("uid = %(uid)s ORDER BY first_position", {"uid": uid})

    async def recent(self, namespaces: frozenset[str] | None, limit: int) -> list[Conversation]:
        return await self._select(
            "%(all)s OR namespace = ANY(%(names)s) ORDER BY last_position DESC LIMIT %(limit)s",
            {"all": namespaces is None, "names": list(namespaces or ()), "limit": limit},
        )

    async def namespaces(self) -> set[str]:
        # This skips along the index from one namespace to the next. DISTINCT would read all of it.
        rows = await self._database.fetch(
            """
            WITH RECURSIVE hop AS (
                SELECT min(namespace) AS namespace FROM workflow_comms.conversations
                UNION ALL
                SELECT (SELECT min(namespace) FROM workflow_comms.conversations
                        WHERE namespace > hop.namespace)
                FROM hop WHERE hop.namespace IS NOT NULL
            )
            SELECT namespace FROM hop WHERE namespace IS NOT NULL
            """
        )
        return {row["namespace"] for row in rows}

    async def _select(self, clause: str, values: dict[str, Any]) -> list[Conversation]:
        rows = await self._database.fetch(
            f"SELECT * FROM workflow_comms.conversations WHERE {clause}", values
        )
        return [Conversation.model_validate(row) for row in rows]
