"""Puts live messages, which come in commit order, back in their senders' order."""

import heapq
from collections import Counter, defaultdict
from itertools import count
from typing import Final

from jangar.cli.api.models import ApiMessage

#: Longer than NATS takes to deliver again what a killed ingester held.
HOLD_SECONDS: Final = 15.0


class Sequencer:
    """A message waits for those before it, but not for ever: then it carries the gap."""

    def __init__(self) -> None:
        self._released = Counter[str]()
        self._held: defaultdict[str, list[tuple[int, int, float, ApiMessage]]] = defaultdict(list)
        self._arrivals = count()

    @property
    def is_waiting(self) -> bool:
        return any(self._held.values())

    def add(self, entry: ApiMessage, now: float) -> list[ApiMessage]:
        """The messages that can be shown now."""
        if entry.sender is None or (before := entry.preceded_by) is None:
            return [entry]
        heapq.heappush(self._held[entry.sender], (before, next(self._arrivals), now, entry))
        return self.due(now)

    def due(self, now: float) -> list[ApiMessage]:
        ready = []
        for sender, held in self._held.items():
            while held:
                before, _, since, entry = held[0]
                gap = before - self._released[sender]
                if gap > 0 and now < since + HOLD_SECONDS:
                    break
                heapq.heappop(held)
                self._released[sender] = max(self._released[sender], entry.seq or before)
                ready.append(entry.changed(gap=gap) if gap > 0 else entry)
        return ready
