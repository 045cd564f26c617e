"""A circuit breaker: after a failure, it pauses calls to the server and then allows one probe."""

import random
from typing import Final

FIRST_PAUSE_SECONDS: Final = 0.1
MAX_PAUSE_SECONDS: Final = 5.0


class CircuitBreaker:
    def __init__(self, max_pause: float = MAX_PAUSE_SECONDS) -> None:
        self._max_pause = max_pause
        self._pause = 0.0

    @property
    def is_open(self) -> bool:
        """True if the last call failed, in which case the next call is only a probe."""
        return self._pause > 0

    def failed(self) -> float:
        """Records a failure, and returns the seconds to wait before the next probe.

        The jitter keeps many runners from retrying at the same moment.
        """
        self._pause = min(self._max_pause, max(FIRST_PAUSE_SECONDS, 2 * self._pause))
        return self._pause * random.uniform(0.8, 1.0)

    def succeeded(self) -> None:
        self._pause = 0.0
