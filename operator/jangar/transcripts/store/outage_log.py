"""Logs an outage when it starts, every five minutes while it lasts, and when it ends."""

import re

import structlog

from jangar.clock import SYSTEM_CLOCK, Clock

_REMINDER_SECONDS = 300
_USER_INFO = re.compile(r"(?<=://)[^/\s]*@")


def describe(error: BaseException) -> str:
    """Returns an error's first line, without the user and password of any URL in it."""
    first_line = str(error).strip().partition("\n")[0]
    return _USER_INFO.sub("", first_line)[:300] or type(error).__name__


class OutageLog:
    def __init__(self, part: str, clock: Clock = SYSTEM_CLOCK) -> None:
        self._clock = clock
        self._log = structlog.get_logger().bind(part=part)
        self._logged_at: float | None = None

    def failed(self, cause: str) -> None:
        now = self._clock.monotonic()
        if self._logged_at is None or now - self._logged_at > _REMINDER_SECONDS:
            self._logged_at = now
            self._log.warning("unavailable", cause=cause)

    def recovered(self) -> None:
        if self._logged_at is not None:
            self._logged_at = None
            self._log.info("available again")
