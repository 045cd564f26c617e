"""Works out whose unread messages give way when the stream is about to overflow."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from typing import NamedTuple

#: A namespace's messages are counted in stretches of this share of the stream.
_STRETCH = 0.01


@dataclass
class _Stretch:
    bytes: int = 0
    last_seq: int = 0


class Excess(NamedTuple):
    namespace: str
    #: Its messages up to this stream sequence are the excess.
    last_seq: int


class BacklogShares:
    def __init__(self, stream_bytes: int) -> None:
        self._stream_bytes = stream_bytes
        self._totals = Counter[str]()
        self._stretches = defaultdict[str, deque[_Stretch]](deque)

    def add(self, namespace: str, sequence: int, size: int) -> None:
        stretches = self._stretches[namespace]
        if not stretches or stretches[-1].bytes >= self._stream_bytes * _STRETCH:
            stretches.append(_Stretch())
        stretches[-1].bytes += size
        stretches[-1].last_seq = sequence
        self._totals[namespace] += size

    def remove(self, namespace: str, size: int) -> None:
        """Takes off the bytes of a run that was purged."""
        for stretch in reversed(self._stretches[namespace]):
            taken = min(size, stretch.bytes)
            stretch.bytes -= taken
            self._totals[namespace] -= taken
            size -= taken

    @property
    def has_excess(self) -> bool:
        """Whether a namespace has over half of the stream, while another has unread messages."""
        return len(self._totals) > 1 and max(self._totals.values()) > self._stream_bytes / 2

    def take_excess(self) -> Excess:
        ((namespace, _),) = self._totals.most_common(1)
        last_seq = 0
        while self._totals[namespace] > self._stream_bytes / 2:
            oldest = self._stretches[namespace].popleft()
            self._totals[namespace] -= oldest.bytes
            last_seq = oldest.last_seq
        return Excess(namespace, last_seq)
