"""Holds what one namespace's workers have logged until Postgres has it, within fixed limits."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from itertools import islice
from typing import Final, TypeAlias

import structlog

from jangar.clock import Clock
from jangar.comms.contracts import podlog
from jangar.comms.message import Message, Origin
from jangar.comms.pool.worker_log import RecordBuffer
from jangar.errors import JangarError, Unavailable
from jangar.runtimes.pool.token_bucket import TokenBucket

log = structlog.get_logger()

#: The limit on what waits for Postgres, and also on the records that are read only in part.
MAX_BYTES: Final = 16 * 2**20
MAX_RECORD_BYTES: Final = 8 * 2**20
BYTES_PER_SECOND: Final = 2 * 2**20
MESSAGES_PER_SECOND: Final = 2_000
#: What an entry costs beside its records, so that tiny ones fill the backlog too.
_ENTRY_BYTES: Final = 256
_BATCH_MESSAGES: Final = 100
_BURST_SECONDS: Final = 5
_RETRY_SECONDS: Final = 1

#: Stores messages of one attempt. It raises `Unavailable` while Postgres is away.
Store: TypeAlias = Callable[[Origin, Sequence[Message]], Awaitable[object]]


class Backlog:
    def __init__(self, store: Store, clock: Clock) -> None:
        self._store, self._clock = store, clock
        self._entries: deque[tuple[Origin, bytes]] = deque()
        self.size = 0
        #: The buffer of each log that is being read.
        self.buffers: set[RecordBuffer] = set()
        self._has_entries, self._has_room = asyncio.Event(), asyncio.Event()
        self._bytes = TokenBucket(BYTES_PER_SECOND, _BURST_SECONDS * BYTES_PER_SECOND)
        self._messages = TokenBucket(MESSAGES_PER_SECOND, _BURST_SECONDS * MESSAGES_PER_SECOND)

    async def pace(self, size: int) -> None:
        """Waits until the namespace's rate allows for `size` more bytes."""
        await asyncio.sleep(self._bytes.borrow(self._clock.monotonic(), size))

    async def wait_for_room(self) -> None:
        """While a reader waits here, its open stream keeps the rest of the log on the node."""
        while self.size > MAX_BYTES:
            self._has_room.clear()
            await self._has_room.wait()

    def limit(self, buffer: RecordBuffer) -> None:
        """Skips the record that is being read if it is too large, which leaves a gap."""
        if len(buffer) > MAX_RECORD_BYTES:
            buffer.skip_record()
        if sum(map(len, self.buffers)) > MAX_BYTES:
            max(self.buffers, key=len).skip_record()

    def add(self, attempt: Origin, records: bytes) -> None:
        self._entries.append((attempt, records))
        self.size += len(records) + _ENTRY_BYTES
        self._has_entries.set()

    async def run(self) -> None:
        """Stores the entries in order, through any outage, until it is cancelled."""
        while await self._has_entries.wait():
            attempt, records = self._entries[0]
            messages = podlog.read_records(records, attempt)
            while batch := list(islice(messages, _BATCH_MESSAGES)):
                await self._store_batch(attempt, batch)
                await asyncio.sleep(self._messages.borrow(self._clock.monotonic(), len(batch)))
            self._entries.popleft()
            self.size -= len(records) + _ENTRY_BYTES
            self._has_room.set()
            if not self._entries:
                self._has_entries.clear()
            await asyncio.sleep(0)

    async def _store_batch(self, attempt: Origin, batch: list[Message]) -> None:
        while True:
            try:
                await self._store(attempt, batch)
            except Unavailable:
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            except JangarError as error:
                log.warning("cannot store a worker's log", sender=attempt.sender, error=str(error))
            return
