"""A token bucket, which limits how much of the operator's time one namespace's pools can take."""


class TokenBucket:
    def __init__(self, per_second: float, burst: float) -> None:
        self._per_second, self._burst = per_second, burst
        self._tokens, self._filled_at = burst, float("-inf")

    def take(self, now: float, amount: float = 1) -> bool:
        """Takes the tokens, if there are that many."""
        self._fill(now)
        if self._tokens < amount:
            return False
        self._tokens -= amount
        return True

    def borrow(self, now: float, amount: float) -> float:
        """Takes `amount` in any case, and returns the seconds until it is paid back."""
        self._fill(now)
        self._tokens -= amount
        return max(0.0, -self._tokens / self._per_second)

    def _fill(self, now: float) -> None:
        gained = (now - self._filled_at) * self._per_second
        self._tokens, self._filled_at = min(self._burst, self._tokens + gained), now
