"""Catching the signals that are meant for the agent. As PID 1, the runner would ignore them."""

import signal
import threading
import time
from queue import SimpleQueue
from typing import Any, Final, Self

STOPPING: Final = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT)
_PASSED_ON: Final = (signal.SIGUSR1, signal.SIGUSR2)


class Signals:
    """Queues them while it is entered. Only the main thread can catch any."""

    def __init__(self) -> None:
        #: None only wakes the reader.
        self.received: SimpleQueue[int | None] = SimpleQueue()
        #: When the first signal to stop came, on the monotonic clock.
        self.stopped_at: float | None = None
        self._before: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (*STOPPING, *_PASSED_ON):
                self._before[number] = signal.signal(number, self._catch)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _catch(self, number: int, _frame: object) -> None:
        if number in STOPPING and self.stopped_at is None:
            self.stopped_at = time.monotonic()
        self.received.put(number)
