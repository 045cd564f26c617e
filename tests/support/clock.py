"""A clock that moves only when a test moves it."""

from datetime import UTC, datetime, timedelta

START = datetime(2030, 1, 15, 12, tzinfo=UTC)


class FakeClock:
    def __init__(self, start=START):
        self._start, self._elapsed = start, timedelta()

    def now(self):
        return self._start + self._elapsed

    def monotonic(self):
        return self._elapsed.total_seconds()

    def advance(self, **duration):
        """Takes the keywords of `timedelta`."""
        self._elapsed += timedelta(**duration)
