"""The port's limits on rate.

Behind a proxy all senders have one address, and only its signature tells a real delivery from a
flood. So every signature is checked, and refusals count against another limit than deliveries.
"""

import asyncio

from jangar.clock import Clock
from jangar.resources.issues.source import ImplementationSource
from jangar.sources.issues.events import Rejected
from jangar.web.auth.rate_limit import CallerRateLimit


class RateLimits:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._of_sources, self._of_strangers = CallerRateLimit(), CallerRateLimit()

    async def admit(self, source: ImplementationSource) -> None:
        """Waits for the turn of a delivery that the source's secret has verified."""
        if not await self._take_turn(self._of_sources, source.uid):
            raise Rejected(429, f"{source} gets too many deliveries: send it again later")

    async def slowed(self, address: str | None, refusal: Rejected) -> Rejected:
        """Wait for the sender's turn, and return the refusal that an unverified request gets."""
        if await self._take_turn(self._of_strangers, address or ""):
            return refusal
        return Rejected(429, f"too many requests from this address were refused: {refusal}")

    async def _take_turn(self, limit: CallerRateLimit, caller: str) -> bool:
        if wait := limit.book(caller, self._clock.monotonic()):
            await asyncio.sleep(wait)
        return wait is not None
