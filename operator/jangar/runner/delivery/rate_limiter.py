"""Keeping to a rate by waiting."""

from typing import Final

#: How much of its rate a quiet attempt saves up, to use at once.
BURST_SECONDS: Final = 10


class RateLimiter:
    def __init__(self, per_second: int) -> None:
        self._per_second = per_second
        self._used_until = float("-inf")

    def pause_after(self, amount: int, now: float) -> float:
        """How long to wait, now that `amount` more has gone out."""
        self._used_until = max(self._used_until, now - BURST_SECONDS) + amount / self._per_second
        return max(0.0, self._used_until - now)
