"""What one team may take of a replica at a time, so that the others are still served."""

from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Final

from jangar.clock import Clock
from jangar.pacing import Pacer
from jangar.turns import Turns
from jangar.web.errors import ApiError
from jangar.web.unsent import UnsentResponses

#: The requests that a team may have open, streams included.
MAX_OPEN_REQUESTS = 1_000
#: Work in shorter steps than this delays nobody, and so earns no rest.
_FREE_SECONDS: Final = 0.005


class TeamShares:
    def __init__(self, clock: Clock) -> None:
        self.pacer = Pacer(clock, _FREE_SECONDS)
        self.unsent = UnsentResponses(clock)
        self.answers = Turns(32, each=8)
        # A page of messages can have 8 MB, and waits for Postgres again once it is in memory.
        self.pages = Turns(6, each=2)
        # Apart from the answers, which must go on while streams wait for Postgres.
        self.stream_reads = Turns(16, each=4)
        self.uploads = Turns(2)
        self.downloads = Turns(32, each=8)
        self._open = Counter[str]()

    @contextmanager
    def open_request(self, team: str) -> Iterator[None]:
        if self._open[team] >= MAX_OPEN_REQUESTS:
            raise ApiError(429, f"{team} has {MAX_OPEN_REQUESTS:,} requests open: close some")
        self._open[team] += 1
        try:
            yield
        finally:
            self._open[team] -= 1
            if not self._open[team]:
                del self._open[team]

    @asynccontextmanager
    async def building(self, turns: Turns, team: str) -> AsyncIterator[None]:
        """Waits until the team may build something to send. Send it after the block."""
        async with turns.take(team):
            await self.pacer.wait(team)
            await self.unsent.wait_for_room(team)
            yield
