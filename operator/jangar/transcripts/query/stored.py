"""The model of a stored message, and the queries that list messages within a scope."""

import json
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, Final, NamedTuple, Self
from uuid import UUID

from psycopg.rows import DictRow
from pydantic import BaseModel, Field

from jangar.comms.message import CONTENT_REF, GENERAL_CHANNEL
from jangar.transcripts.store.database import Database

TABLE: Final = "workflow_comms.agent_messages"
#: A list includes at most this much of each message's content.
LISTED_CHARACTERS: Final = 65_536
#: A list stops at about this size, however many messages were asked for.
LIST_BYTES: Final = 8 * 2**20
#: What each value in `attrs` adds to a message's weight, as it takes that much once it is parsed.
_VALUE_BYTES: Final = 32

#: The time by which a conversation is sorted. It never falls as a sender's `seq` rises.
SORT_TIME: Final = 'coalesce(sort_time, "timestamp")'
#: The index on each sender's messages needs the first of these as a condition, and has the second
#: as its key.
OF_SENDER: Final = f"sender IS NOT NULL AND channel IS DISTINCT FROM '{GENERAL_CHANNEL}'"
SENDER_KEY: Final = "workflow_comms.sender_key(workflow_namespace, workflow_uid, sender)"

_COLUMNS: Final = f"""
    id, workflow_namespace, workflow_name, workflow_uid, run_id, step_id, agent_id, role, kind,
    "timestamp", sender, seq, channel, stage,
    runtime, tool, attrs::text AS attrs, correlation_id, trace_id, position, weight,
    {SORT_TIME} AS sorted_at,
    substr(content, {LISTED_CHARACTERS + 1}, 1) <> ''
        OR jsonb_typeof(attrs -> '{CONTENT_REF}' -> 'key') IS NOT DISTINCT FROM 'string'
        AS truncated
"""


class StoredMessage(BaseModel):
    id: UUID
    workflow_namespace: str
    workflow_name: str
    workflow_uid: str
    run_id: str | None
    step_id: str | None
    agent_id: str | None
    role: str
    kind: str
    timestamp: datetime
    content: str
    sender: str | None
    seq: int | None
    channel: str | None
    stage: str | None
    runtime: str
    tool: str | None
    attrs: dict[str, Any]
    correlation_id: str | None
    trace_id: str | None
    position: int = Field(description="The message's position in commit order.")
    gap: int = Field(0, description="How many of its sender's messages are missing before it.")
    truncated: bool = Field(description="Whether `content` is only the start of the message.")
    weight: int = Field(exclude=True)
    sorted_at: datetime = Field(exclude=True)

    @classmethod
    def note(cls, content: str, moment: datetime, position: int, **fields: Any) -> Self:
        """Builds a status from Jangar that is shown among stored messages, but is not stored."""
        note: dict[str, Any] = dict.fromkeys(cls.model_fields.keys() - {"gap"})
        note |= {"role": "system", "kind": "status", "runtime": "native", "content": content}
        note |= {"timestamp": moment, "sorted_at": moment, "position": position}
        return cls.model_validate(note | {"truncated": False, "weight": 0} | fields)

    @property
    def content_key(self) -> str | None:
        """The key of the full content in the namespace's bucket, if it is stored there."""
        match self.attrs.get(CONTENT_REF):
            case {"key": str(key)}:
                return key
        return None

    @cached_property
    def encoded(self) -> bytes:
        """The message as JSON, encoded once for all the streams that send it."""
        return self.model_dump_json().encode()


@dataclass(frozen=True, kw_only=True)
class MessageScope:
    """A filter that selects either the general channel or conversations, never both.

    A message on the general channel is not part of any run's conversation.
    """

    #: None means all namespaces. The general channel belongs to none.
    namespaces: frozenset[str] | None = None
    uid: str | None = None
    run_id: str | None = None
    channel: str | None = None

    @property
    def is_general(self) -> bool:
        return self.channel == GENERAL_CHANNEL

    @property
    def where(self) -> str:
        conditions = (
            [f"channel IS DISTINCT FROM '{GENERAL_CHANNEL}'"] if self.channel is None else []
        )
        if self.namespaces is not None:
            # Only a plain comparison lets Postgres read an index in its order.
            is_single = len(self.namespaces) == 1
            conditions.append(
                f"workflow_namespace = {'%(namespace)s' if is_single else 'ANY(%(namespaces)s)'}"
            )
        for column in ("workflow_uid", "run_id", "channel"):
            if self.values[column] is not None:
                conditions.append(f"{column} = %({column})s")
        return " AND ".join(conditions)

    @property
    def values(self) -> dict[str, Any]:
        return {
            "namespaces": list(self.namespaces or ()),
            "namespace": min(self.namespaces or (), default=None),
            "workflow_uid": self.uid,
            "run_id": self.run_id,
            "channel": self.channel,
        }

    def matches(self, message: StoredMessage) -> bool:
        """Applies the conditions of `where` to a message that has already been read."""
        return (
            self.uid in (None, message.workflow_uid)
            and self.run_id in (None, message.run_id)
            and (self.namespaces is None or message.workflow_namespace in self.namespaces)
            and (
                message.channel == self.channel
                if self.channel
                else message.channel != GENERAL_CHANNEL
            )
        )


class MessageList(NamedTuple):
    messages: list[StoredMessage]
    has_more: bool


async def list_messages(
    database: Database,
    where: str,
    values: dict[str, Any],
    order: str,
    limit: int,
    *,
    max_bytes: int = LIST_BYTES,
    characters: int = LISTED_CHARACTERS,
    one_plan: bool = False,
) -> MessageList:
    """Returns the first messages in `order`, up to `limit` and `max_bytes`, but at least one."""
    rows: list[DictRow] = await database.fetch(
        f"""
        SELECT {_COLUMNS}, left(content, {characters:d}) AS content FROM (
            SELECT *, sum(weight) OVER sorted - weight AS earlier, row_number() OVER sorted AS place
            FROM (SELECT * FROM {TABLE} WHERE {where} ORDER BY {order} LIMIT {limit + 1:d}) AS top
            WINDOW sorted AS (ORDER BY {order})
        ) AS weighed
        WHERE earlier <= {max_bytes:d} OR place = 2 ORDER BY {order}
        """,
        values,
        one_plan=one_plan,
    )
    messages: list[StoredMessage] = []
    weight = 0
    for row in rows[:limit]:
        attrs = row["attrs"]
        row["weight"] += _VALUE_BYTES * sum(map(attrs.count, ",[{"))
        weight += row["weight"]
        if messages and weight > max_bytes:
            break
        messages.append(StoredMessage.model_validate(row | {"attrs": json.loads(attrs)}))
    return MessageList(messages, has_more=len(messages) < len(rows))


async def newest_position(database: Database, before: int | None = None) -> int:
    """Returns the highest position. Every message at or before it has been committed."""
    (row,) = await database.fetch(
        f"SELECT coalesce(max(position), 0) AS head FROM {TABLE} WHERE position < %(before)s",
        {"before": 2**62 if before is None else before},
    )
    return int(row["head"])
