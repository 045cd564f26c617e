"""Decides when the runner stops the agent: at its timeout, when idle, or over its budget."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Final, NamedTuple

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.contracts import result as reasons

_NEVER: Final = float("inf")


class StopDeadline(NamedTuple):
    #: When it is due, on the monotonic clock.
    at: float
    reason: str
    message: str


class Watchdog:
    """Other threads report the agent's activity, and the main thread reads `next_deadline`."""

    def __init__(
        self,
        started: float,
        timeout: int | None,
        idle: int | None,
        wake: Callable[[], None],
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        self._clock = clock
        self._idle, self._wake = idle, wake
        self._read_at = self._active_at = self._clock.monotonic()
        message = f"The agent did not finish within {timeout} s"
        self._deadline = StopDeadline(started + (timeout or _NEVER), reasons.TIMEOUT, message)

    @contextmanager
    def while_reading(self) -> Iterator[None]:
        """Suspends the idle timeout while the runner handles output or slows the agent down."""
        self._read_at = _NEVER
        try:
            yield
        finally:
            self._read_at = self._clock.monotonic()

    def record_activity(self) -> None:
        """Restarts the idle timeout. Any thread may call this."""
        self._active_at = self._clock.monotonic()

    def budget_exceeded(self, overspending: str) -> None:
        if (now := self._clock.monotonic()) < self._deadline.at:
            self._deadline = StopDeadline(now, reasons.BUDGET_EXCEEDED, overspending)
            self._wake()

    @property
    def next_deadline(self) -> StopDeadline:
        message = f"The agent printed nothing for {self._idle} s"
        since = max(self._read_at, self._active_at)
        idle_deadline = StopDeadline(since + (self._idle or _NEVER), reasons.TIMEOUT, message)
        return min(self._deadline, idle_deadline)
