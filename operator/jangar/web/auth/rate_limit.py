"""A token bucket for each caller.

A caller over the rate is delayed before it is refused, so a script slows down instead of failing.
"""

import asyncio
from typing import Final

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.web.errors import ApiError

PER_SECOND = 200.0
BURST = 1_000
MAX_DELAY_SECONDS: Final = 5.0


class CallerRateLimit:
    def __init__(self, clock: Clock = SYSTEM_CLOCK) -> None:
        self._clock = clock
        #: When each caller's bucket is full again, ordered by the caller's latest request.
        self._full_at: dict[str, float] = {}

    async def admit(self, caller: str) -> None:
        """Returns once the request may go on. Raises a 429 if the delay would be too long."""
        if not await self.acquire(caller):
            raise ApiError(429, f"{caller} is over {PER_SECOND:g} requests a second: slow down")

    async def acquire(self, caller: str) -> bool:
        """Waits until the request may go on. Returns False at once if the delay is too long."""
        if delay := self.book(caller, self._clock.monotonic()):
            await asyncio.sleep(delay)
        return delay is not None

    def book(self, caller: str, now: float) -> float | None:
        """Takes a token, and returns the seconds that the request must wait for it.

        If that would be over `MAX_DELAY_SECONDS`, it takes no token and returns None.
        """
        self._drop_full_buckets(now)
        full_at = max(self._full_at.get(caller, now), now) + 1 / PER_SECOND
        delay = max(0, full_at - now - BURST / PER_SECOND)
        if delay > MAX_DELAY_SECONDS:
            return None
        self._full_at.pop(caller, None)
        self._full_at[caller] = full_at
        return delay

    def _drop_full_buckets(self, now: float) -> None:
        while self._full_at:
            caller, full_at = next(iter(self._full_at.items()))
            if full_at > now:
                return
            del self._full_at[caller]
