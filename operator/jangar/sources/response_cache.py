"""Keeps the newest answers that have an ETag. GitHub's rate limit does not count a 304."""

from collections import OrderedDict
from typing import Final, NamedTuple

from yarl import URL

MAX_BYTES: Final = 16 * 2**20
#: About what an entry costs besides its body.
_OVERHEAD_BYTES: Final = 1024


class CachedResponse(NamedTuple):
    etag: str
    data: bytes

    @property
    def size(self) -> int:
        return len(self.data) + len(self.etag) + _OVERHEAD_BYTES


class ResponseCache:
    """Each account has entries of its own, since one may see what another may not."""

    def __init__(self) -> None:
        self._entries: OrderedDict[tuple[str, URL], CachedResponse] = OrderedDict()
        self._bytes = 0

    def get(self, account: str, url: URL) -> CachedResponse | None:
        if found := self._entries.get((account, url)):
            self._entries.move_to_end((account, url))
        return found

    def put(self, account: str, url: URL, response: CachedResponse) -> None:
        replaced = self._entries.pop((account, url), None)
        self._entries[account, url] = response
        self._bytes += response.size - (replaced.size if replaced else 0)
        while self._bytes > MAX_BYTES:
            self._bytes -= self._entries.popitem(last=False)[1].size
