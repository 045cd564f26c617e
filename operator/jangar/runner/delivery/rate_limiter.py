"""A rate limiter that tells its caller how long to pause."""

from typing import Final

#: After an idle period, a burst may use this many seconds' worth of the rate at once.
BURST_SECONDS: Final = 10


class RateLimiter:
    def __init__(self, per_second: int) -> None:
        self._per_second = per_second
        self._used_until = float("-inf")

    def pause_after(self, amount: int, now: float) -> float:
        """Records that `amount` was sent, and returns how many seconds to wait."""
        self._used_until = max(self._used_until, now - BURST_SECONDS) + amount / self._per_second
        return max(0.0, self._used_until - now)
