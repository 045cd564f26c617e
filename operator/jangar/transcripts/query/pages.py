"""Reads a conversation a page at a time, in each sender's order, and marks missing messages."""

import re
from datetime import UTC, datetime, timedelta
from typing import Final, NamedTuple, Self
from uuid import UUID

from pydantic import BaseModel, Field

from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.query.attempts import Attempt, attempts_of
from jangar.transcripts.query.receipts import delivered_among
from jangar.transcripts.query.stored import (
    OF_SENDER,
    SENDER_KEY,
    SORT_TIME,
    TABLE,
    MessageList,
    MessageScope,
    StoredMessage,
    list_messages,
    newest_position,
)
from jangar.transcripts.store.database import Database

START: Final = "start"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_PAGE_TOKEN = re.compile(r"([0-9]{1,18})\.([0-9]{1,18})\.([0-9]{1,18})")
_SORT_KEY = (SORT_TIME, "coalesce(seq, 0)", "position")
# A token of release 0.1.0 has the message's timestamp, which may not be the time it is sorted by.
_TOKEN_TIME = f"""coalesce((
    SELECT sort_time FROM {TABLE} WHERE position = %(position)s AND "timestamp" = %(timestamp)s
        AND workflow_uid = %(workflow_uid)s
), %(timestamp)s)"""


class Page(BaseModel):
    messages: list[StoredMessage]
    older: str | None = Field(description="Pass it as `before` to get the previous page.")
    newer: str | None = Field(description="Pass it as `after` to get the next page.")
    cursor: int = Field(description="Pass it to /events to get every later message.")
    attempts: list[Attempt] = Field([], description="The runners that sent these messages.")
    delivered: list[str] = Field(
        [], description="The `correlation_id` of each message here that the agent has received."
    )


class PageToken(NamedTuple):
    """A position in reading order. As a string, it is the `older` or `newer` of a page."""

    timestamp: datetime
    seq: int
    position: int

    @classmethod
    def of(cls, message: StoredMessage) -> Self:
        return cls(message.sorted_at, message.seq or 0, message.position)

    @classmethod
    def parse(cls, text: str) -> Self:
        if text == START:
            return cls(_EPOCH, 0, 0)
        found = _PAGE_TOKEN.fullmatch(text)
        if not found or int(found[1]) > (datetime.max.replace(tzinfo=UTC) - _EPOCH) // _MICROSECOND:
            raise InvalidInput(f"{text!r} is not the `older` or `newer` of a page")
        return cls(_EPOCH + int(found[1]) * _MICROSECOND, int(found[2]), int(found[3]))

    def __str__(self) -> str:
        return f"{(self.timestamp - _EPOCH) // _MICROSECOND}.{self.seq}.{self.position}"


class Pages:
    """The pages of one conversation, or of the general channel."""

    def __init__(self, database: Database, scope: MessageScope) -> None:
        self._database = database
        self._scope = scope

    async def before(self, token: PageToken | None, limit: int) -> Page:
        """Returns the page that ends at the token, or the newest page if there is no token."""
        head = await newest_position(self._database)
        found = await self._list("<", token, limit, head)
        return await self._page(found.messages[::-1], head, found.has_more, token is not None)

    async def after(self, token: PageToken, limit: int) -> Page:
        head = await newest_position(self._database)
        found = await self._list(">", token, limit, head)
        return await self._page(found.messages, head, token.position > 0, found.has_more)

    async def around(self, message_id: UUID, limit: int) -> Page | None:
        if (message := await self.find(message_id)) is None:
            return None
        head = await newest_position(self._database)
        older = await self._list("<", PageToken.of(message), limit // 2, head)
        newer = await self._list(">", PageToken.of(message), (limit - 1) // 2, head)
        messages = [*older.messages[::-1], message, *newer.messages]
        return await self._page(messages, head, older.has_more, newer.has_more)

    async def find(self, message_id: UUID) -> StoredMessage | None:
        where, values = f"{self._scope.where} AND id = %(id)s", {"id": message_id}
        # No index covers `weight`, so ordering by it makes Postgres use the index on the id.
        found = await list_messages(self._database, where, self._scope.values | values, "weight", 1)
        return next(iter(found.messages), None)

    async def full_content(self, message: StoredMessage) -> str:
        rows = await self._database.fetch(
            f"SELECT content FROM {TABLE} WHERE position = %(position)s",
            {"position": message.position},
        )
        return str(rows[0]["content"]) if rows else message.content

    async def _list(
        self, operator: str, token: PageToken | None, limit: int, head: int
    ) -> MessageList:
        values = self._scope.values | {"head": head} | (token._asdict() if token else {})
        key: tuple[str, ...]
        # Anyone's clock may be wrong, so the general channel is in the order of arrival.
        if self._scope.is_general:
            where, key, bound = "position <= %(head)s", ("position",), "%(position)s"
        else:
            # "+ 0" keeps Postgres from choosing the index on position over the one on the time.
            where, key = "position + 0 <= %(head)s", _SORT_KEY
            bound = f"{_TOKEN_TIME}, %(seq)s, %(position)s"
        if token:
            where += f" AND ({', '.join(key)}) {operator} ({bound})"
        order = ", ".join(f"{part} {'DESC' if operator == '<' else 'ASC'}" for part in key)
        where = f"{self._scope.where} AND {where}"
        return await list_messages(self._database, where, values, order, limit)

    async def _page(
        self, messages: list[StoredMessage], head: int, has_older: bool, has_newer: bool
    ) -> Page:
        older = str(PageToken.of(messages[0])) if messages and has_older else None
        newer = str(PageToken.of(messages[-1])) if messages and has_newer else None
        page = Page(messages=messages, older=older, newer=newer, cursor=head)
        # The general channel has only some of each sender's messages, so `seq` means nothing there.
        if not self._scope.is_general:
            await self._mark_gaps(messages, head)
            page.attempts = await attempts_of(self._database, messages)
            page.delivered = await delivered_among(self._database, self._scope, messages)
        return page

    async def _mark_gaps(self, messages: list[StoredMessage], head: int) -> None:
        """Sets `gap` on each message whose sender's previous message is not on the page."""
        on_page = {(message.sender, message.seq) for message in messages}
        unconfirmed = [
            (message, expected)
            for message in messages
            if (expected := _previous_seq(message)) and (message.sender, expected) not in on_page
        ]
        if not unconfirmed:
            return
        rows = await self._database.fetch(
            f"""
            SELECT s.expected - coalesce((
                SELECT seq FROM {TABLE}
                WHERE {OF_SENDER} AND seq <= s.expected AND position + 0 <= %(head)s
                    AND {SENDER_KEY} = workflow_comms.sender_key(s.namespace, s.uid, s.name)
                ORDER BY seq DESC LIMIT 1
            ), 0) AS gap
            FROM unnest(
                %(namespaces)s::text[], %(uids)s::text[], %(senders)s::text[],
                %(expected)s::bigint[]
            ) WITH ORDINALITY AS s (namespace, uid, name, expected, ordinal)
            ORDER BY ordinal
            """,
            {
                "head": head,
                "namespaces": [message.workflow_namespace for message, _ in unconfirmed],
                "uids": [message.workflow_uid for message, _ in unconfirmed],
                "senders": [message.sender for message, _ in unconfirmed],
                "expected": [expected for _, expected in unconfirmed],
            },
        )
        for (message, _), row in zip(unconfirmed, rows, strict=True):
            message.gap = row["gap"]


def _previous_seq(message: StoredMessage) -> int:
    """Returns the `seq` that should come just before this message, or 0 if there is none."""
    if message.sender is None:
        return 0
    if message.seq is not None:
        return message.seq - 1
    # The final status that backfill adds has no `seq`, but says how many messages were sent.
    sent = message.attrs.get("sent")
    return sent if message.attrs.get("final") and type(sent) is int and 0 < sent < 2**53 else 0
