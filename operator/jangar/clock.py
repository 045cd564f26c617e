"""The clock. Whatever depends on the time is given a `Clock`, so that a test can set it."""

import time
from datetime import UTC, datetime
from typing import Final, Protocol


class Clock(Protocol):
    def now(self) -> datetime:
        """The time in UTC, for what is stored or shown."""

    def monotonic(self) -> float:
        """Seconds that never go back, for durations within one process."""


class _SystemClock:
    def now(self) -> datetime:
        return datetime.now(UTC)

    def monotonic(self) -> float:
        return time.monotonic()


SYSTEM_CLOCK: Final[Clock] = _SystemClock()
