"""Logs an outage when it starts and when it ends, however often it is met in between."""

import re
import time

import structlog

_REMINDER_SECONDS = 300
_USER_INFO = re.compile(r"(?<=://)[^/\s]*@")


def describe(error: BaseException) -> str:
    """An error's first line, without the user and password of any address in it."""
    first_line = str(error).strip().partition("\n")[0]
    return _USER_INFO.sub("", first_line)[:300] or type(error).__name__


class OutageLog:
    def __init__(self, part: str) -> None:
        self._log = structlog.get_logger().bind(part=part)
        self._logged_at: float | None = None

    def failed(self, cause: str) -> None:
        now = time.monotonic()
        if self._logged_at is None or now - self._logged_at > _REMINDER_SECONDS:
            self._logged_at = now
            self._log.warning("unavailable", cause=cause)

    def recovered(self) -> None:
        if self._logged_at is not None:
            self._logged_at = None
            self._log.info("available again")
