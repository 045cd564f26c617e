"""Delivers new messages in commit order to any number of readers, without polling.

One connection listens for commits, and one query reads each commit into a small cache that all
readers share. A reader holds only a cursor. If it falls behind the cache it reads from the table,
so it delays no other reader and misses no message.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import aclosing, suppress
from contextvars import Context
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from jangar.clock import Clock
from jangar.errors import Unavailable
from jangar.transcripts.query.positions import PositionRanges
from jangar.transcripts.query.probe import DatabaseProbe
from jangar.transcripts.query.stored import (
    TABLE,
    MessageScope,
    StoredMessage,
    list_messages,
    newest_position,
)
from jangar.transcripts.store.database import Database

_BATCH_SIZE = 500
#: A reader is given this much at a time, which is all that one who does not read can hold.
READ_BYTES = 256 * 1024
_CACHE_BYTES = 8 * 2**20
_RETRY_SECONDS = 0.5
#: After this long without a reader, the feed stops reading new commits into its cache.
_IDLE_SECONDS = 30
_IN_RANGE = "position > %(after)s AND position <= %(head)s"


class FeedBatch(NamedTuple):
    messages: list[StoredMessage]
    #: The position to continue from. It can be past the last message, because messages outside the
    #: scope are skipped.
    cursor: int


class HistoryStart(NamedTuple):
    cursor: int
    is_empty: bool


@dataclass(eq=False)
class _Waiter:
    matches: Callable[[StoredMessage], bool]
    cursor: int
    woken: asyncio.Event = field(default_factory=asyncio.Event)


class Feed:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock
        #: To a reader an outage looks like silence. This tells the two apart.
        self.probe = DatabaseProbe(database)
        #: Every message with a position after `_cache_start` and up to `_head`.
        self._cache: deque[StoredMessage] = deque()
        self._cache_bytes = 0
        self._cache_start = self._head = 0
        #: As of the last time that `_head` jumped.
        self._ranges = PositionRanges()
        #: The position in the latest NOTIFY.
        self._notified_position = 0
        self._committed = asyncio.Event()
        self._waiters: set[_Waiter] = set()
        self._active_until = 0.0
        self._task: asyncio.Task[None] | None = None

    async def close(self) -> None:
        await self.probe.close()
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def history_start(self, scope: MessageScope, count: int) -> HistoryStart:
        """Returns the cursor from which the scope's newest `count` messages follow."""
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
        return (
            HistoryStart(head, is_empty=True)
            if cursor is None
            else HistoryStart(cursor, is_empty=False)
        )

    async def wait(
        self, cursor: int, matches: Callable[[StoredMessage], bool], seconds: float
    ) -> int:
        """Waits until a message that may match has been committed, or for `seconds`.

        Returns the cursor, advanced past the messages that did not match.
        """
        self._active_until = self._clock.monotonic() + seconds + _IDLE_SECONDS
        # The first reader starts the task, and the next reader restarts it if it ended or crashed.
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._run(), context=Context())
        if self._head > cursor:
            return cursor
        self._waiters.add(waiter := _Waiter(matches, cursor))
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await waiter.woken.wait()
        finally:
            self._waiters.remove(waiter)
        return waiter.cursor

    @property
    def head(self) -> int:
        """The newest position that the feed has processed."""
        return self._head

    async def set_back(self, cursor: int) -> int:
        """Returns the cursor, or an earlier one if it points to messages lost in a restore."""
        if cursor <= self._head and (
            cursor > self._cache_start or self._ranges.set_back(cursor) == cursor
        ):
            return cursor
        return (await PositionRanges.read(self._database)).set_back(cursor)

    def cached(self, cursor: int, head: int) -> list[StoredMessage] | None:
        """Returns the messages after the cursor and up to `head`, or None if not all are cached."""
        if cursor >= head:
            return []
        if cursor < self._cache_start or head > self._head:
            return None
        new = takewhile(lambda message: message.position > cursor, reversed(self._cache))
        return [message for message in new if message.position <= head][::-1]

    async def read(self, scope: MessageScope, cursor: int, head: int) -> FeedBatch:
        """Returns the scope's next messages after the cursor, up to `head`."""
        if (cached_messages := self.cached(cursor, head)) is not None:
            messages: list[StoredMessage] = []
            weight = 0
            for message in filter(scope.matches, cached_messages):
                weight += message.weight
                if messages and weight > READ_BYTES:
                    return FeedBatch(messages, messages[-1].position)
                messages.append(message)
            return FeedBatch(messages, max(cursor, head))
        values = scope.values | {"after": cursor, "head": head}
        where = f"{scope.where} AND {_IN_RANGE}"
        messages, has_more = await list_messages(
            self._database, where, values, "position", _BATCH_SIZE, max_bytes=READ_BYTES
        )
        return FeedBatch(messages, messages[-1].position if has_more else head)

    async def _run(self) -> None:
        while True:
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._listen())
                    tasks.create_task(self._read_commits())
            except* Unavailable:
                await asyncio.sleep(_RETRY_SECONDS)
            if not self._has_recent_readers():
                return

    async def _listen(self) -> None:
        async with aclosing(self._database.notifications("agent_messages")) as commits:
            async for position in commits:
                self._notified_position = (
                    int(position) if position.isdecimal() else await newest_position(self._database)
                )
                self._committed.set()

    async def _read_commits(self) -> None:
        while True:
            await self._committed.wait()
            self._committed.clear()
            self._wake(await self._catch_up(self._notified_position))

    def _wake(self, new: list[StoredMessage] | None) -> None:
        for waiter in self._waiters:
            if self._head > waiter.cursor and not waiter.woken.is_set():
                if new is None or any(map(waiter.matches, new)):
                    waiter.woken.set()
                else:
                    waiter.cursor = self._head

    def _has_recent_readers(self) -> bool:
        return self._clock.monotonic() < self._active_until

    async def _catch_up(self, head: int) -> list[StoredMessage] | None:
        """Advances to `head`. Returns the new messages, or None if it skipped reading them."""
        if head == self._head:
            return []
        # When many messages arrive at once, each reader's own filtered query is cheaper than
        # reading all of them here.
        if 0 < head - self._head <= _BATCH_SIZE and self._has_recent_readers():
            span = {"after": self._head, "head": head}
            new = await list_messages(
                self._database, _IN_RANGE, span, "position", _BATCH_SIZE, one_plan=True
            )
            if not new.has_more:
                self._add_to_cache(new.messages, head)
                return new.messages
        self._ranges = await PositionRanges.read(self._database)
        self._cache.clear()
        self._cache_bytes = 0
        self._cache_start = self._head = head
        return None

    def _add_to_cache(self, messages: list[StoredMessage], head: int) -> None:
        self._cache += messages
        self._cache_bytes += sum(message.weight for message in messages)
        self._head = head
        while self._cache_bytes > _CACHE_BYTES:
            oldest = self._cache.popleft()
            self._cache_bytes -= oldest.weight
            self._cache_start = oldest.position
