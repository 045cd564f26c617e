"""Reads a conversation a page at a time, in its senders' order, with its gaps."""

import re
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from typing import Final, NamedTuple, Self
from uuid import UUID

from pydantic import BaseModel, Field

from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.query.stored import (
    TABLE,
    Listing,
    MessageScope,
    StoredMessage,
    list_messages,
    newest_position,
)
from jangar.transcripts.store.database import Database

START: Final = "start"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_BOOKMARK = re.compile(r"([0-9]{1,18})\.([0-9]{1,18})\.([0-9]{1,18})")
_KEY = ('"timestamp"', "coalesce(seq, 0)", "position")


class Page(BaseModel):
    messages: list[StoredMessage]
    older: str | None = Field(description="Pass it as `before` for the page before this one.")
    newer: str | None = Field(description="Pass it as `after` for the page after this one.")
    cursor: int = Field(description="Pass it to /events for all that was committed since.")


class Bookmark(NamedTuple):
    """A place in reading order."""

    timestamp: datetime
    seq: int
    position: int

    @classmethod
    def of(cls, message: StoredMessage) -> Self:
        return cls(message.timestamp, message.seq or 0, message.position)

    @classmethod
    def parse(cls, text: str) -> Self:
        if text == START:
            return cls(_EPOCH, 0, 0)
        found = _BOOKMARK.fullmatch(text)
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

    async def before(self, bookmark: Bookmark | None, limit: int) -> Page:
        """The page that ends at the bookmark; the newest if there is none."""
        head = await newest_position(self._database)
        found = await self._list("<", bookmark, limit, head)
        return await self._page(found.messages[::-1], head, found.has_more, bookmark is not None)

    async def after(self, bookmark: Bookmark, limit: int) -> Page:
        head = await newest_position(self._database)
        found = await self._list(">", bookmark, limit, head)
        return await self._page(found.messages, head, bookmark.position > 0, found.has_more)

    async def around(self, message_id: UUID, limit: int) -> Page | None:
        if (message := await self.find(message_id)) is None:
            return None
        head = await newest_position(self._database)
        older = await self._list("<", Bookmark.of(message), limit // 2, head)
        newer = await self._list(">", Bookmark.of(message), (limit - 1) // 2, head)
        messages = [*older.messages[::-1], message, *newer.messages]
        return await self._page(messages, head, older.has_more, newer.has_more)

    async def find(self, message_id: UUID) -> StoredMessage | None:
        where, values = f"{self._scope.where} AND id = %(id)s", {"id": message_id}
        # Ordered by what no index holds, so that Postgres goes by the id.
        found = await list_messages(self._database, where, self._scope.values | values, "weight", 1)
        return next(iter(found.messages), None)

    async def whole_content(self, message: StoredMessage) -> str:
        rows = await self._database.fetch(
            f"SELECT content FROM {TABLE} WHERE position = %(position)s",
            {"position": message.position},
        )
        return str(rows[0]["content"]) if rows else message.content

    async def _list(self, side: str, bookmark: Bookmark | None, limit: int, head: int) -> Listing:
        # "+ 0" keeps Postgres from taking the index on position for the better one.
        where = f"{self._scope.where} AND position + 0 <= %(head)s"
        values = self._scope.values | {"head": head}
        if bookmark:
            where += f' AND "timestamp" {side}= %(timestamp)s'
            where += f" AND ({', '.join(_KEY)}) {side} (%(timestamp)s, %(seq)s, %(position)s)"
            values |= bookmark._asdict()
        order = ", ".join(f"{key} {'DESC' if side == '<' else 'ASC'}" for key in _KEY)
        return await list_messages(self._database, where, values, order, limit)

    async def _page(
        self, messages: list[StoredMessage], head: int, has_older: bool, has_newer: bool
    ) -> Page:
        older = str(Bookmark.of(messages[0])) if messages and has_older else None
        newer = str(Bookmark.of(messages[-1])) if messages and has_newer else None
        if not self._scope.is_general:  # It holds only some of what each sender said.
            messages = _in_senders_order(messages)
            await self._mark_gaps(messages, head)
        return Page(messages=messages, older=older, newer=newer, cursor=head)

    async def _mark_gaps(self, messages: list[StoredMessage], head: int) -> None:
        """Measure the hole before each message whose predecessor is not on the page."""
        on_page = {(message.sender, message.seq) for message in messages}
        suspects = [
            (message, expected)
            for message in messages
            if (expected := _predecessor(message)) and (message.sender, expected) not in on_page
        ]
        if not suspects:
            return
        theirs = f"{self._scope.where} AND sender = s.sender AND position + 0 <= %(head)s"
        rows = await self._database.fetch(
            f"""
            SELECT s.expected - coalesce(
                -- Nearly always it is the message just before, and the rest need not be read.
                (SELECT seq FROM (
                    SELECT seq FROM {TABLE}
                    WHERE {theirs} AND "timestamp" <= s.said_at AND seq <= s.expected
                    ORDER BY "timestamp" DESC, seq DESC LIMIT 1
                ) AS nearest WHERE seq = s.expected),
                (SELECT max(seq) FROM {TABLE} WHERE {theirs} AND seq <= s.expected),
                0
            ) AS gap
            FROM unnest(%(senders)s::text[], %(expected)s::bigint[], %(times)s::timestamptz[])
                WITH ORDINALITY AS s (sender, expected, said_at, place)
            ORDER BY place
            """,
            self._scope.values
            | {
                "head": head,
                "senders": [message.sender for message, _ in suspects],
                "expected": [expected for _, expected in suspects],
                "times": [message.timestamp for message, _ in suspects],
            },
        )
        for (message, _), row in zip(suspects, rows, strict=True):
            message.gap = row["gap"]


def _predecessor(message: StoredMessage) -> int:
    """The `seq` that should come just before this message, or 0."""
    if message.sender is None:
        return 0
    if message.seq is not None:
        return message.seq - 1
    sent = message.attrs.get("sent")  # The note with which backfill closes an attempt.
    return sent if message.attrs.get("final") and type(sent) is int and 0 < sent < 2**53 else 0


def _in_senders_order(messages: list[StoredMessage]) -> list[StoredMessage]:
    """Each sender keeps its places, and fills them by `seq`, even if its clock went back."""
    numbered = defaultdict(list)
    for message in sorted(messages, key=lambda message: message.seq or 0, reverse=True):
        if message.sender and message.seq:
            numbered[message.sender].append(message)
    return [numbered[m.sender].pop() if m.sender and m.seq else m for m in messages]
