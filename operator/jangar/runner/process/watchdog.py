"""Decides when the runner stops the agent: at its timeout, idle, over its budget, or done."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Final, NamedTuple

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.contracts import result as reasons

EXIT_OVERDUE: Final = "The agent had ended its work but did not exit, so it was stopped"
_NEVER: Final = float("inf")


class StopDeadline(NamedTuple):
    #: When it is due, on the monotonic clock.
    at: float
    reason: str
    message: str
    #: True if the CLI had said that it was done, so that its own verdict counts.
    was_over: bool = False


class Watchdog:
    """Other threads report the agent's activity, and the main thread reads `next_deadline`."""

    def __init__(
        self,
        started: float,
        timeout: int | None,
        idle: int | None,
        wake: Callable[[], None],
        exit_grace: float = _NEVER,
        last_busy: Callable[[], float] | None = None,
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        """Pass `last_busy` if the agent is a script, which may have more to do after its CLI.

        It returns the time at which the agent last used the CPU.
        """
        self._clock = clock
        self._exit_grace, self._last_busy = exit_grace, last_busy
        self._over_at = _NEVER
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
        self.stop_now(reasons.BUDGET_EXCEEDED, overspending)

    def stop_now(self, reason: str, message: str) -> None:
        if (now := self._clock.monotonic()) < self._deadline.at:
            self._deadline = StopDeadline(now, reason, message)
            self._wake()

    def set_over(self, is_over: bool) -> None:
        """Starts or cancels the time that a CLI gets to exit, once it has said that it is done."""
        self._over_at = min(self._over_at, self._clock.monotonic()) if is_over else _NEVER

    @property
    def next_deadline(self) -> StopDeadline:
        message = f"The agent printed nothing for {self._idle} s"
        since = max(self._read_at, self._active_at)
        idle_deadline = StopDeadline(since + (self._idle or _NEVER), reasons.TIMEOUT, message)
        limit, done_at = min(self._deadline, idle_deadline), self._over_at
        if done_at == _NEVER:
            return limit
        if self._last_busy:
            done_at = max(done_at, since, self._last_busy())
        else:
            limit = limit._replace(was_over=True)
        overdue = StopDeadline(done_at + self._exit_grace, reasons.TIMEOUT, EXIT_OVERDUE, True)
        return min(limit, overdue)
