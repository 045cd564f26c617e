"""When the runner itself ends the agent: at its timeout, after a silence, or over its budget."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Final, NamedTuple

from jangar.comms.contracts import result as reasons

_NEVER: Final = float("inf")


class Cutoff(NamedTuple):
    #: When it is due, on the monotonic clock.
    at: float
    reason: str
    message: str


class Watchdog:
    """One thread tells it what it hears, and another asks what is due."""

    def __init__(
        self, started: float, timeout: int | None, idle: int | None, wake: Callable[[], None]
    ) -> None:
        self._idle, self._wake = idle, wake
        self._heard_at = self._alive_at = time.monotonic()
        message = f"The agent did not finish within {timeout} s"
        self._end = Cutoff(started + (timeout or _NEVER), reasons.TIMEOUT, message)

    @contextmanager
    def hearing(self) -> Iterator[None]:
        """The agent is not silent while the runner is busy with it, or keeps it waiting."""
        self._heard_at = _NEVER
        try:
            yield
        finally:
            self._heard_at = time.monotonic()

    def saw_life(self) -> None:
        """From any thread."""
        self._alive_at = time.monotonic()

    def overspent(self, excess: str) -> None:
        if (now := time.monotonic()) < self._end.at:
            self._end = Cutoff(now, reasons.BUDGET_EXCEEDED, excess)
            self._wake()

    @property
    def next_cutoff(self) -> Cutoff:
        message = f"The agent printed nothing for {self._idle} s"
        since = max(self._heard_at, self._alive_at)
        silence = Cutoff(since + (self._idle or _NEVER), reasons.TIMEOUT, message)
        return min(self._end, silence)
