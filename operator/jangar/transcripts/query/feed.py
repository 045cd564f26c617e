"""New messages in commit order, for any number of readers, without polling.

One connection listens for commits, and one query reads each commit for everybody into a short
memory. A reader holds only a cursor: one that falls behind that memory reads from the table, so it
holds up nobody and misses nothing.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from jangar.errors import Unavailable
from jangar.transcripts.query.stored import (
    LIST_BYTES,
    TABLE,
    MessageScope,
    StoredMessage,
    list_messages,
    newest_position,
)
from jangar.transcripts.store.database import Database

_BATCH = 500
_RETRY_SECONDS = 0.5
#: With no reader for this long, commits are no longer read.
_IDLE_SECONDS = 30
_SPAN = "position > %(after)s AND position <= %(head)s"


class FeedBatch(NamedTuple):
    messages: list[StoredMessage]
    #: Where to go on from. It can be past the last message, since others' are skipped.
    cursor: int


class History(NamedTuple):
    cursor: int
    is_empty: bool


@dataclass(eq=False)
class _Waiter:
    wants: Callable[[StoredMessage], bool]
    cursor: int
    woken: asyncio.Event = field(default_factory=asyncio.Event)


class Feed:
    def __init__(self, database: Database) -> None:
        self._database = database
        #: Every message after `_floor` and up to `_head`.
        self._recent: deque[StoredMessage] = deque()
        self._recent_bytes = 0
        self._floor = self._head = 0
        #: The last position that a commit announced.
        self._newest = 0
        self._committed = asyncio.Event()
        self._waiters: set[_Waiter] = set()
        self._wanted_until = 0.0
        self._listening: asyncio.Task[None] | None = None

    async def close(self) -> None:
        if self._listening:
            self._listening.cancel()
            await asyncio.wait([self._listening])

    async def history(self, scope: MessageScope, count: int) -> History:
        """Where the scope's newest `count` messages start."""
        head = await newest_position(self._database)
        rows = await self._database.fetch(
            f"""
            SELECT min(position) - 1 AS cursor FROM (
                SELECT position FROM {TABLE} WHERE {scope.where} AND position <= %(head)s
                ORDER BY position DESC LIMIT %(count)s
            ) AS newest
            """,
            scope.values | {"head": head, "count": count},
        )
        cursor = rows[0]["cursor"]
        return History(head, is_empty=True) if cursor is None else History(cursor, is_empty=False)

    async def wait(
        self, cursor: int, wants: Callable[[StoredMessage], bool], seconds: float
    ) -> int:
        """Return when a message that may be wanted has been committed, or the time is up.

        The result is the cursor, moved past the messages that were not wanted.
        """
        self._wanted_until = asyncio.get_running_loop().time() + seconds + _IDLE_SECONDS
        if self._listening is None or self._listening.done():
            self._listening = asyncio.create_task(self._run())
        if self._head > cursor:
            return cursor
        self._waiters.add(waiter := _Waiter(wants, cursor))
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await waiter.woken.wait()
        finally:
            self._waiters.remove(waiter)
        return waiter.cursor

    @property
    def head(self) -> int:
        """The newest position that the feed has heard of."""
        return self._head

    def recall(self, cursor: int, head: int) -> list[StoredMessage] | None:
        """Everybody's messages after the cursor and up to `head`, if they are in memory."""
        if cursor >= head:
            return []
        if cursor < self._floor or head > self._head:
            return None
        new = takewhile(lambda message: message.position > cursor, reversed(self._recent))
        return [message for message in new if message.position <= head][::-1]

    async def read(self, scope: MessageScope, cursor: int, head: int) -> FeedBatch:
        """The scope's next messages after the cursor, going no further than `head`."""
        if (recalled := self.recall(cursor, head)) is not None:
            return FeedBatch(list(filter(scope.holds, recalled)), max(cursor, head))
        values = scope.values | {"after": cursor, "head": head}
        where = f"{scope.where} AND {_SPAN}"
        messages, has_more = await list_messages(self._database, where, values, "position", _BATCH)
        return FeedBatch(messages, messages[-1].position if has_more else head)

    async def _run(self) -> None:
        while True:
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._listen())
                    tasks.create_task(self._follow())
            except* Unavailable:
                await asyncio.sleep(_RETRY_SECONDS)
            if not self._is_wanted():
                return

    async def _listen(self) -> None:
        async with aclosing(self._database.notifications("agent_messages")) as commits:
            async for position in commits:
                self._newest = (
                    int(position) if position.isdecimal() else await newest_position(self._database)
                )
                self._committed.set()

    async def _follow(self) -> None:
        while True:
            await self._committed.wait()
            self._committed.clear()
            self._wake(await self._catch_up(self._newest))

    def _wake(self, new: list[StoredMessage] | None) -> None:
        for waiter in self._waiters:
            if self._head > waiter.cursor and not waiter.woken.is_set():
                if new is None or any(map(waiter.wants, new)):
                    waiter.woken.set()
                else:
                    waiter.cursor = self._head

    def _is_wanted(self) -> bool:
        return asyncio.get_running_loop().time() < self._wanted_until

    async def _catch_up(self, head: int) -> list[StoredMessage] | None:
        """What is new, or None if it was skipped unread."""
        if head == self._head:
            return []
        # In a flood, each reader's own query is cheaper than reading everything here.
        if 0 < head - self._head <= _BATCH and self._is_wanted():
            span = {"after": self._head, "head": head}
            new = await list_messages(
                self._database, _SPAN, span, "position", _BATCH, one_plan=True
            )
            if not new.has_more:
                self._remember(new.messages, head)
                return new.messages
        self._recent.clear()
        self._recent_bytes = 0
        self._floor = self._head = head
        return None

    def _remember(self, messages: list[StoredMessage], head: int) -> None:
        self._recent += messages
        self._recent_bytes += sum(message.weight for message in messages)
        self._head = head
        while self._recent_bytes > LIST_BYTES:
            oldest = self._recent.popleft()
            self._recent_bytes -= oldest.weight
            self._floor = oldest.position
