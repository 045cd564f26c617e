"""Reorders live messages, which arrive in commit order, into the order in which they were sent."""

import heapq
from collections import Counter, defaultdict
from itertools import count
from typing import Final

from jangar.cli.api.models import ApiMessage

#: Longer than NATS takes to redeliver the messages of an ingester that was killed.
MAX_HOLD_SECONDS: Final = 15.0


class Sequencer:
    """Holds a message back until its sender's earlier messages have arrived.

    After `MAX_HOLD_SECONDS` it is released anyway, with the number of missing messages as its
    `gap`.
    """

    def __init__(self) -> None:
        self._released = Counter[str]()
        self._held: defaultdict[str, list[tuple[int, int, float, ApiMessage]]] = defaultdict(list)
        self._arrivals = count()

    @property
    def is_waiting(self) -> bool:
        return any(self._held.values())

    def add(self, message: ApiMessage, now: float) -> list[ApiMessage]:
        """Adds a message, and returns the messages that can now be shown."""
        if message.sender is None or (before := message.preceded_by) is None:
            return [message]
        heapq.heappush(self._held[message.sender], (before, next(self._arrivals), now, message))
        return self.release(now)

    def release(self, now: float) -> list[ApiMessage]:
        """Returns the held messages that are next in order or have waited long enough."""
        ready = []
        for sender, held in self._held.items():
            while held:
                before, _, since, message = held[0]
                gap = before - self._released[sender]
                if gap > 0 and now < since + MAX_HOLD_SECONDS:
                    break
                heapq.heappop(held)
                self._released[sender] = max(self._released[sender], message.seq or before)
                ready.append(message.with_fields(gap=gap) if gap > 0 else message)
        return ready
