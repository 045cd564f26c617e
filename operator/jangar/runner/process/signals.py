"""Catching the signals that are meant for the agent. As PID 1, the runner would ignore them."""

import signal
import threading
from queue import SimpleQueue
from typing import Any, Final, Self

from jangar.clock import SYSTEM_CLOCK, Clock

STOP_SIGNALS: Final = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT)
_FORWARDED_SIGNALS: Final = (signal.SIGUSR1, signal.SIGUSR2)


class SignalQueue:
    """Queues signals inside a `with` block. Outside the main thread it catches none."""

    def __init__(self, clock: Clock = SYSTEM_CLOCK) -> None:
        self._clock = clock
        #: The numbers of the signals. None is put here to interrupt the wait without a signal.
        self.received: SimpleQueue[int | None] = SimpleQueue()
        #: When the first signal to stop came, on the monotonic clock.
        self.stopped_at: float | None = None
        self._previous_handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (*STOP_SIGNALS, *_FORWARDED_SIGNALS):
                self._previous_handlers[number] = signal.signal(number, self._catch)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous_handlers.items():
            signal.signal(number, handler)

    def _catch(self, number: int, _frame: object) -> None:
        if number in STOP_SIGNALS and self.stopped_at is None:
            self.stopped_at = self._clock.monotonic()
        self.received.put(number)
