"""Splits a stream of bytes into lines, in bounded memory."""

from collections.abc import Iterator


class LineSplitter:
    """Yields lines with their line feeds. A line over `limit` is split between characters."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._rest = bytearray()

    def feed(self, data: bytes) -> Iterator[bytes]:
        start = 0
        while start < len(data):
            end = data.find(b"\n", start) + 1 or len(data)
            self._rest += data[start:end]
            start = end
            while len(self._rest) - self._rest.endswith(b"\n") > self._limit:
                yield self._take(self._boundary())
            if self._rest.endswith(b"\n"):
                yield self.flush()

    def flush(self) -> bytes:
        """Returns the buffered start of an unfinished line."""
        return self._take(len(self._rest))

    def _boundary(self) -> int:
        for at in range(self._limit, self._limit - 4, -1):
            if self._rest[at] & 0xC0 != 0x80:
                return at
        return self._limit

    def _take(self, size: int) -> bytes:
        taken = bytes(memoryview(self._rest)[:size])
        del self._rest[:size]
        return taken
