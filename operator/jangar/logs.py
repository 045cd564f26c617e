"""Logging for the server processes: one JSON object per line, with repeated warnings throttled."""

import logging
import sys
from collections import Counter
from typing import Final

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from jangar.clock import SYSTEM_CLOCK, Clock

THROTTLE_SECONDS: Final = 30


class LogThrottle:
    """A structlog processor that logs each warning or error at most once in `THROTTLE_SECONDS`.

    The next entry that is logged has the number of suppressed ones in `repeats`.
    """

    def __init__(self, clock: Clock = SYSTEM_CLOCK) -> None:
        self._clock = clock
        self._suppressed_until: dict[str, float] = {}
        self._suppressed: Counter[str] = Counter()

    def __call__(self, _: WrappedLogger, level: str, entry: EventDict) -> EventDict:
        if level in ("debug", "info"):
            return entry
        event, now = str(entry["event"]), self._clock.monotonic()
        if now < self._suppressed_until.get(event, 0):
            self._suppressed[event] += 1
            raise structlog.DropEvent
        self._suppressed_until[event] = now + THROTTLE_SECONDS
        if repeats := self._suppressed.pop(event, 0):
            entry["repeats"] = repeats
        return entry


def configure_logging(level: str) -> None:
    enrichers: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.processors.format_exc_info,
    ]
    render = structlog.processors.JSONRenderer()
    structlog.configure(
        processors=[LogThrottle(), *enrichers, render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
        cache_logger_on_first_use=True,
    )
    library_handler = logging.StreamHandler(sys.stderr)
    library_handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            processor=render, foreign_pre_chain=[*enrichers, structlog.stdlib.add_logger_name]
        )
    )
    library_handler.addFilter(_throttle_kopf_retries)
    logging.basicConfig(handlers=[library_handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)


def _throttle_kopf_retries(record: logging.LogRecord) -> bool:
    """Kopf logs each retry of each watch in other words. As one warning, they can be throttled."""
    _, is_retry, request = record.getMessage().partition(" failed; will retry: ")
    if not (is_retry and record.name.startswith("kopf")):
        return True
    structlog.get_logger().warning("cannot watch, and will try again", error=request)
    return False
