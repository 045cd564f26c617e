"""The rate limits of the webhook port.

Behind a proxy, all senders have the same address, and only the signature tells a real delivery from
a flood. So every signature is checked, and refused requests count against a different limit than
verified deliveries.
"""

import asyncio
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from jangar.clock import Clock
from jangar.resources.issues.source import ImplementationSource
from jangar.sources.issues.events import Rejected
from jangar.web.auth.rate_limit import CallerRateLimit
from jangar.web.webhooks.bodies import MAX_BYTES

#: The verified bodies that wait or are being handled for one namespace.
NAMESPACE_BYTES = 2 * MAX_BYTES


class RateLimits:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._by_source, self._by_address = CallerRateLimit(), CallerRateLimit()
        self._held_bytes, self._holders = Counter[str](), Counter[tuple[str, int]]()

    @contextmanager
    def holding(self, source: ImplementationSource, body: bytearray) -> Iterator[None]:
        """Counts a verified body against its namespace, once for all of its sources."""
        namespace, key = source.namespace, (source.namespace, id(body))
        if not self._holders[key]:
            if self._held_bytes[namespace] + len(body) > NAMESPACE_BYTES:
                raise Rejected(429, f"{source} gets too much at once: send it again later")
            self._held_bytes[namespace] += len(body)
        self._holders[key] += 1
        try:
            yield
        finally:
            self._holders[key] -= 1
            if not self._holders[key]:
                del self._holders[key]
                self._held_bytes[namespace] -= len(body)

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
