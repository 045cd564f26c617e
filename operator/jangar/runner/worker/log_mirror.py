"""Copies conversations to the worker's stdout while they might not reach NATS.

In a pod, that is the log from which the operator stores them. Only message records are copied, and
under the attempt's own origin, so nothing in one attempt's log can speak for another.
"""

import asyncio
import os
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Final

from jangar.comms.contracts import podlog
from jangar.comms.message import Origin
from jangar.comms.pool.worker_log import RecordBuffer, encode_section

#: A copy begins this far before the end of the log. What is older has most likely been sent.
BACKLOG_BYTES: Final = 4 * 2**20
_CHUNK_BYTES: Final = 64 * 1024
_POLL_SECONDS: Final = 0.05


class LogMirror:
    def __init__(self) -> None:
        #: Once this is set, each running attempt is copied until it ends.
        self.is_needed = asyncio.Event()
        #: How many attempts have ended with messages that only stdout has.
        self.unsent_attempts = 0
        self._writing = asyncio.Lock()

    @asynccontextmanager
    async def following(self, log: Path, origin: Origin) -> AsyncIterator[None]:
        """Copies the log as it grows, if that is needed at any time during the block."""
        has_ended = asyncio.Event()

        async def follow() -> None:
            await self.is_needed.wait()
            with suppress(OSError), log.open("rb", buffering=0) as file:
                start = max(0, os.fstat(file.fileno()).st_size - BACKLOG_BYTES)
                began.set()
                await self._copy(file, origin, start, has_ended)

        began = asyncio.Event()
        task = asyncio.create_task(follow())
        try:
            yield
            has_ended.set()
            if began.is_set():
                await task
        finally:
            task.cancel()

    async def copy_unsent(self, log: Path, origin: Origin) -> None:
        """Copies the whole log of an attempt that has ended without sending all of it."""
        has_ended = asyncio.Event()
        has_ended.set()
        with suppress(OSError), log.open("rb", buffering=0) as file:
            await self._copy(file, origin, 0, has_ended)
        self.unsent_attempts += 1

    async def _copy(
        self, file: BinaryIO, origin: Origin, start: int, has_ended: asyncio.Event
    ) -> None:
        buffer = RecordBuffer()
        if file.seek(start):
            buffer.skip_record()
        while True:
            is_last, has_grown = has_ended.is_set(), False
            while chunk := file.read(_CHUNK_BYTES):
                has_grown = True
                await self._write(origin, buffer.feed(chunk))
            # A runner writes a record at once, so one that has not grown for a while is whole.
            if is_last or not has_grown:
                await self._write(origin, buffer.flush())
            if is_last:
                return
            await asyncio.sleep(_POLL_SECONDS)

    async def _write(self, origin: Origin, records: bytes) -> None:
        def write() -> None:
            sys.stdout.buffer.write(encode_section(origin, podlog.read_records(records, origin)))
            sys.stdout.buffer.flush()

        if records:
            async with self._writing:
                await asyncio.to_thread(write)
