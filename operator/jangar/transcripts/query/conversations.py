"""Queries for stored conversations, which are kept after their runs are deleted."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from jangar.comms.message import GENERAL_CHANNEL
from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.store.database import Database

#: Its AgentRun has not ended, has ended or is gone, or it never had one.
ConversationState: TypeAlias = Literal["live", "finished", "deleted", "outside"]

_MESSAGES_OF_IT = f"""
    workflow_comms.agent_messages WHERE workflow_uid = uid AND workflow_namespace = namespace
        AND channel IS DISTINCT FROM '{GENERAL_CHANNEL}'
"""
_IS_READABLE = "(%(all)s OR namespace = ANY(%(namespaces)s))"
# The column's own collation knows the cases of ASCII letters only.
_IS_NAMED = """(namespace || '/' || name) COLLATE "default" ILIKE ALL(%(patterns)s::text[])"""
# A conversation keeps the place that it had at `head`, however active it has been since.
_PLACE = f"""
    CASE WHEN last_position <= %(head)s THEN last_position ELSE coalesce(
        (SELECT max(position) FROM {_MESSAGES_OF_IT} AND position <= %(head)s), first_position
    ) END
"""
_NO_LIMIT = 2**62


class NamedRun(BaseModel):
    namespace: str
    name: str
    uid: str
    state: ConversationState | None = Field(description="Null while Kubernetes cannot be asked.")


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
    state: ConversationState | None = Field(
        None, description="Null while Kubernetes cannot be asked."
    )


class ListToken(NamedTuple):
    """A place in the list of conversations, in the order that it had at its first page."""

    head: int = _NO_LIMIT
    before: int = _NO_LIMIT

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (parts := re.fullmatch(r"([0-9]{1,18})\.([0-9]{1,18})", text)):
            raise InvalidInput("before must be the `next` of an earlier response")
        return cls(int(parts[1]), int(parts[2]))

    def __str__(self) -> str:
        return f"{self.head}.{self.before}"


class ConversationPage(NamedTuple):
    conversations: list[Conversation]
    next: ListToken | None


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

    async def recent(
        self,
        namespaces: frozenset[str] | None,
        limit: int,
        name_parts: Sequence[str] = (),
        token: ListToken | None = None,
    ) -> ConversationPage:
        """Returns those whose name has every part, the last active first."""
        head, before = token or ListToken()
        rows = await self._database.fetch(
            f"""
            SELECT * FROM (
                SELECT *, {_PLACE} AS place FROM workflow_comms.conversations
                WHERE {_IS_READABLE} AND first_position <= %(head)s
                    AND {_IS_NAMED if name_parts else "true"}
            ) AS placed WHERE place < %(before)s ORDER BY place DESC LIMIT {limit + 1:d}
            """,
            {"all": namespaces is None, "namespaces": list(namespaces or ())}
            | {"head": head, "before": before, "patterns": list(map(_pattern, name_parts))},
        )
        conversations = [Conversation.model_validate(row) for row in rows[:limit]]
        if len(rows) <= limit:
            return ConversationPage(conversations, None)
        head = head if token else rows[0]["place"]
        return ConversationPage(conversations, ListToken(head, rows[limit - 1]["place"]))

    async def named(self, namespaces: frozenset[str] | None, name: str) -> list[Conversation]:
        """Returns the newest conversation with exactly this name in each namespace."""
        rows = await self._database.fetch(
            f"""
            SELECT DISTINCT ON (namespace) * FROM workflow_comms.conversations
            WHERE {_IS_READABLE} AND name = %(name)s ORDER BY namespace, first_position DESC
            """,
            {"all": namespaces is None, "namespaces": list(namespaces or ()), "name": name},
        )
        return [Conversation.model_validate(row) for row in rows]

    async def of_agent_runs(self, conversations: Sequence[Conversation]) -> set[tuple[str, str]]:
        """Returns the namespace and uid of each that an AgentRun began.

        Jangar gives a run's uid as its messages' `run_id`, and an outside workflow does not.
        """
        rows = await self._database.fetch(
            f"""
            SELECT namespace, uid
            FROM unnest(%(namespaces)s::text[], %(uids)s::text[]) AS listed (namespace, uid)
            WHERE uid IN (SELECT run_id FROM {_MESSAGES_OF_IT} ORDER BY position LIMIT 3)
            """,
            {
                "namespaces": [each.namespace for each in conversations],
                "uids": [each.uid for each in conversations],
            },
        )
        return {(row["namespace"], row["uid"]) for row in rows}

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


def _pattern(part: str) -> str:
    """A part is looked for in the name alone, unless it has the form `namespace/name`."""
    escaped = re.sub(r"[\\%_]", r"\\\g<0>", part)
    return f"%{escaped}%" if "/" in part else f"%/%{escaped}%"
