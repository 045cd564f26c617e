"""A limit on each caller's rate. One who is over it waits, so a script slows down and goes on."""

import asyncio
import time
from typing import Final

from jangar.web.errors import ApiError

PER_SECOND = 200.0
BURST = 1_000
LONGEST_WAIT_SECONDS: Final = 5.0


class CallerRateLimit:
    def __init__(self) -> None:
        #: When each caller has a whole burst again. The one who called last is last.
        self._rested_at: dict[str, float] = {}

    async def admit(self, caller: str) -> None:
        if (wait := self.book(caller, time.monotonic())) is None:
            raise ApiError(429, f"{caller} is over {PER_SECOND:g} requests a second: slow down")
        if wait:
            await asyncio.sleep(wait)

    def book(self, caller: str, now: float) -> float | None:
        """The seconds until the caller's turn. None if that is too long, and then none is taken."""
        self._forget_rested(now)
        rested_at = max(self._rested_at.get(caller, now), now) + 1 / PER_SECOND
        wait = max(0, rested_at - now - BURST / PER_SECOND)
        if wait > LONGEST_WAIT_SECONDS:
            return None
        self._rested_at.pop(caller, None)
        self._rested_at[caller] = rested_at
        return wait

    def _forget_rested(self, now: float) -> None:
        while self._rested_at:
            caller, rested_at = next(iter(self._rested_at.items()))
            if rested_at > now:
                return
            del self._rested_at[caller]
