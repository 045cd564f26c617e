"""The drill's time, in seconds from the start of the load."""

import threading
import time


class Abandoned(Exception):
    """The drill was given up while a thread of it waited."""


class Clock:
    def __init__(self) -> None:
        self._zero = time.monotonic()
        self._abandoned = threading.Event()

    @property
    def now(self) -> float:
        return time.monotonic() - self._zero

    def restart(self) -> None:
        self._zero = time.monotonic()

    def sleep(self, seconds: float) -> None:
        if self._abandoned.wait(max(0, seconds)):
            raise Abandoned

    def sleep_until(self, moment: float) -> None:
        self.sleep(moment - self.now)

    def abandon(self) -> None:
        self._abandoned.set()
