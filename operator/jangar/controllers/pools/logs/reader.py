"""Reads one stream of a worker's log, and adds each attempt's records to the backlog."""

from collections.abc import Awaitable, Callable
from typing import Final, Self

from jangar.comms.contracts import podlog
from jangar.comms.message import Origin
from jangar.comms.pool.worker_log import RecordBuffer, sections_in
from jangar.controllers.pools.logs.backlog import Backlog

_MAX_ORIGIN_BYTES: Final = 4096
_REMEMBERED_ORIGINS: Final = 128
#: Looking up an attempt counts as reading this much, because it may ask the API server for a run.
LOOKUP_BYTES: Final = 128 * 1024


class LogReader:
    """`verify` returns the attempt that an `@origin` line may speak for, if there is one."""

    def __init__(
        self, backlog: Backlog, verify: Callable[[Origin], Awaitable[Origin | None]]
    ) -> None:
        self._backlog, self._verify = backlog, verify
        self._buffer = RecordBuffer()
        self._attempt: Origin | None = None
        self._verified: dict[bytes, Origin | None] = {}

    def __enter__(self) -> Self:
        self._backlog.buffers.add(self._buffer)
        return self

    def __exit__(self, *_: object) -> None:
        self._backlog.buffers.remove(self._buffer)

    async def read(self, chunk: bytes) -> None:
        await self._backlog.pace(len(chunk))
        await self._backlog.wait_for_room()
        records = self._buffer.feed(chunk)
        self._backlog.limit(self._buffer)
        await self._add(records)

    async def finish(self) -> None:
        """Call this only at the log's real end. After a broken stream, a record may lack lines."""
        await self._add(self._buffer.flush())

    async def _add(self, whole_records: bytes) -> None:
        for origin_line, records in sections_in(whole_records):
            if origin_line:
                self._attempt = await self._attempt_in(origin_line)
            if self._attempt and records.strip():
                self._backlog.add(self._attempt, records)

    async def _attempt_in(self, line: bytes) -> Origin | None:
        if len(line) > _MAX_ORIGIN_BYTES:
            return None
        if line not in self._verified:
            if len(self._verified) >= _REMEMBERED_ORIGINS:
                self._verified.clear()
            claimed = podlog.read_origin(line)
            self._verified[line] = claimed and await self._verify(claimed)
            await self._backlog.pace(LOOKUP_BYTES)
        return self._verified[line]
