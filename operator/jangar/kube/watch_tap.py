"""Observes Kopf's requests, to learn what Kopf does not tell its handlers.

Kopf marks neither the end of a list nor what was deleted while a watch was down, and it gives no
sign of a dead watch. This middleware on its session changes nothing but `ListResponse`.
"""

import asyncio
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import aiohttp

from jangar.clock import Clock
from jangar.kube.cache import Cache, CacheEntry
from jangar.kube.kinds import Json, Kind
from jangar.kube.lists import Page


class ListResponse(aiohttp.ClientResponse):
    """Gives Kopf a list without its items, which the tap has put in the cache already.

    Kopf would start a task and keep a record for each. The `history` benchmark shows what that
    costs, and docs/architecture.md has the figures.
    """

    without_items: Json | None = None

    async def json(self, **options: Any) -> Any:
        return self.without_items or await super().json(**options)


class ResumedWatch(NamedTuple):
    """A watch that resumed from `version` after the API server had been unavailable."""

    kind: Kind
    namespace: str | None
    version: int


class WatchTap:
    def __init__(
        self, caches: Mapping[Kind, Cache], namespaces: Sequence[str | None], clock: Clock
    ) -> None:
        self._caches, self._clock = caches, clock
        self._streams = {kind.path(each): (kind, each) for kind in caches for each in namespaces}
        self._pages: dict[str, list[CacheEntry]] = {}
        self._down_since: dict[str, float] = {}
        self._failed: set[str] = set()
        #: This event is set once every cache has received a complete list.
        self.listed = asyncio.Event()
        self.resumed: asyncio.Queue[ResumedWatch] = asyncio.Queue()
        self.mark_all_down()

    def mark_all_down(self) -> None:
        self._down_since = dict.fromkeys(self._streams, self._clock.monotonic()) | self._down_since

    def down_for(self, seconds: float) -> list[str]:
        """Return the paths of the watches that have not been connected for at least this long."""
        now = self._clock.monotonic()
        return [path for path, since in self._down_since.items() if now - since >= seconds]

    async def observe(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        query = request.url.query
        path = next((path for path in self._streams if request.url.path.endswith(path)), None)
        if path is None:
            return await send(request)
        kind, namespace = self._streams[path]
        self._down_since.setdefault(path, self._clock.monotonic())
        if "watch" not in query and "continue" not in query:
            self._caches[kind].begin_list(namespace)
        had_failed = path in self._failed
        self._failed.add(path)  # The path stays in the set if `send` raises.
        response = await send(request)
        # A server that is behind a watch's version either accepts the watch, or answers 504.
        if "watch" in query and had_failed and response.status in (200, 504):
            version = int(query.get("resourceVersion", 0))
            self.resumed.put_nowait(ResumedWatch(kind, namespace, version))
        if response.status != 200:
            return response
        if "watch" in query:
            self._down_since.pop(path, None)
        else:
            page = Page((await response.read()).decode())
            entries = await page.reduce(self._caches[kind].pack)
            self._take_page(path, entries, page.fields["metadata"], "continue" in query)
            assert isinstance(response, ListResponse)
            response.without_items = page.fields | {"items": []}
        self._failed.discard(path)
        return response

    def _take_page(
        self, path: str, entries: list[CacheEntry], metadata: Json, is_continued: bool
    ) -> None:
        kind, namespace = self._streams[path]
        cache, earlier = self._caches[kind], self._pages.pop(path, [])
        items = (earlier if is_continued else []) + entries
        if metadata.get("continue"):
            self._pages[path] = items
            return
        cache.replace(namespace, items, metadata["resourceVersion"])
        if all(self._caches[kind].is_listed(each) for kind, each in self._streams.values()):
            self.listed.set()
