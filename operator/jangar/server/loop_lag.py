"""Measures how long the event loop keeps a task waiting that is due."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Final

from prometheus_client import CollectorRegistry, Histogram

from jangar.clock import Clock

#: A stall is measured short by this much at most.
INTERVAL_SECONDS: Final = 0.1
_BUCKETS: Final = (0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


class LoopLag:
    def __init__(
        self,
        registry: CollectorRegistry,
        clock: Clock,
        sleep: Callable[[float], Awaitable[None]] = asyncio.sleep,
    ) -> None:
        self._clock, self._sleep = clock, sleep
        self._lag = Histogram(
            "jangar_event_loop_lag_seconds",
            "How late a timer of 0.1 s fires. While it is late, the process does nothing else.",
            buckets=_BUCKETS,
            registry=registry,
        )

    async def run(self) -> None:
        """Runs until cancelled."""
        while True:
            due = self._clock.monotonic() + INTERVAL_SECONDS
            await self._sleep(INTERVAL_SECONDS)
            self._lag.observe(max(0, self._clock.monotonic() - due))
