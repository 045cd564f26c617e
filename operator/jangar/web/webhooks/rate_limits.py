"""The rate limits of the webhook port.

Behind a proxy, all senders have the same address, and only the signature tells a real delivery from
a flood. So every signature is checked, and refused requests count against a different limit than
verified deliveries.
"""

import asyncio

from jangar.clock import Clock
from jangar.resources.issues.source import ImplementationSource
from jangar.sources.issues.events import Rejected
from jangar.web.auth.rate_limit import CallerRateLimit


class RateLimits:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._by_source, self._by_address = CallerRateLimit(), CallerRateLimit()

    async def admit(self, source: ImplementationSource) -> None:
        """Waits until the source's limit allows a verified delivery, or raises `Rejected`."""
        if not await self._wait_for_slot(self._by_source, source.uid):
            raise Rejected(429, f"{source} gets too many deliveries: send it again later")

    async def throttle_refusal(self, address: str | None, refusal: Rejected) -> Rejected:
        """Delays an unverified request by its address's limit, and returns the refusal to send."""
        if await self._wait_for_slot(self._by_address, address or ""):
            return refusal
        return Rejected(429, f"too many requests from this address were refused: {refusal}")

    async def _wait_for_slot(self, limit: CallerRateLimit, caller: str) -> bool:
        if wait := limit.book(caller, self._clock.monotonic()):
            await asyncio.sleep(wait)
        return wait is not None
