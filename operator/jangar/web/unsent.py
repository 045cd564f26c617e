"""Bounds the memory of responses that clients have not read yet."""

import asyncio
from collections import Counter
from dataclasses import dataclass
from typing import Final

from aiohttp import web

from jangar.clock import Clock

#: A team's next response waits while it has this much unsent.
TEAM_BYTES = 16 * 2**20
#: Beyond this for all teams together, only those with next to nothing unsent go on.
TOTAL_BYTES = 128 * 2**20
#: While a response waits for room, a client of its team that takes nothing this long is cut off.
CROWDED_STALL_SECONDS = 2.0
#: The transport copies what the socket does not take, so a response is written in slices.
SLICE_BYTES: Final = 64 * 1024
_CHECK_SECONDS: Final = 0.05


@dataclass(eq=False)
class _Write:
    team: str
    request: web.Request
    progressed_at: float


class UnsentResponses:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._bytes = Counter[str]()
        self._writes: set[_Write] = set()
        self.total = 0

    async def wait_for_room(self, team: str) -> None:
        """Call it before a response is built."""
        while self._is_over(team, 1):
            self._cut_off_stalled(team)
            await asyncio.sleep(_CHECK_SECONDS)

    async def write(
        self,
        team: str,
        request: web.Request,
        response: web.StreamResponse,
        data: bytes,
        stall_seconds: float,
    ) -> None:
        """Raises `ConnectionError` if the client is cut off."""
        # Responses that were built at the same time have all found room.
        if len(data) > SLICE_BYTES and self._is_over(team, 4):
            self._cut_off_stalled(team)
            abort_connection(request)
            raise ConnectionResetError("too much is unsent")
        self._writes.add(write := _Write(team, request, self._clock.monotonic()))
        self._count(team, len(data))
        try:
            for start in range(0, len(data), SLICE_BYTES):
                async with asyncio.timeout(stall_seconds):
                    await response.write(data[start : start + SLICE_BYTES])
                write.progressed_at = self._clock.monotonic()
        except TimeoutError:
            abort_connection(request)
            raise ConnectionResetError("the client stopped reading") from None
        finally:
            self._writes.remove(write)
            self._count(team, -len(data))

    def _is_over(self, team: str, times: int) -> bool:
        share = TEAM_BYTES if self.total < TOTAL_BYTES else SLICE_BYTES
        return self._bytes[team] >= times * share

    def _cut_off_stalled(self, team: str) -> None:
        since = self._clock.monotonic() - CROWDED_STALL_SECONDS
        for write in self._writes:
            if write.team == team and write.progressed_at <= since:
                abort_connection(write.request)

    def _count(self, team: str, size: int) -> None:
        self.total += size
        self._bytes[team] += size
        if not self._bytes[team]:
            del self._bytes[team]


def abort_connection(request: web.Request) -> None:
    if request.transport:
        request.transport.abort()
