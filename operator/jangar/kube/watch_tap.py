"""What Kopf does not tell its handlers, learnt from the requests that it makes.

Kopf marks neither the end of a list nor what was deleted while a watch was down, gives no sign of a
dead watch, and exits in a long outage. This middleware on its session supplies all four.
"""

import asyncio
import json
import time
from collections.abc import Mapping, Sequence
from typing import Any, Final

import aiohttp
import structlog

from jangar.kube.cache import Cache, CacheEntry
from jangar.kube.errors import error_for
from jangar.kube.kinds import Json, Kind

log = structlog.get_logger()

_LONGEST_PAUSE: Final = 5.0


class TappedResponse(aiohttp.ClientResponse):
    """The session's class of response. Kopf gets a list without the items that the tap took."""

    rest_of_page: Json | None = None

    async def json(self, **options: Any) -> Any:
        return self.rest_of_page or await super().json(**options)


class WatchTap:
    def __init__(self, caches: Mapping[Kind, Cache], namespaces: Sequence[str | None]) -> None:
        self._caches = caches
        self._streams = {kind.path(each): (kind, each) for kind in caches for each in namespaces}
        self._pages: dict[str, list[CacheEntry]] = {}
        self._down_since: dict[str, float] = {}
        self.listed = asyncio.Event()
        self.mark_all_down()

    def mark_all_down(self) -> None:
        self._down_since = dict.fromkeys(self._streams, time.monotonic()) | self._down_since

    def down_for(self, seconds: float) -> list[str]:
        """The watches that have not been connected for at least this long."""
        now = time.monotonic()
        return [path for path, since in self._down_since.items() if now - since >= seconds]

    async def observe(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        url = request.url
        path = next((path for path in self._streams if url.path.endswith(path)), None)
        if path:
            self._down_since.setdefault(path, time.monotonic())
        response = await self._insist(request, send)
        if path and response.status == 200:
            if "watch" in url.query:
                self._down_since.pop(path, None)
            else:
                page = json.loads(await response.read())
                self._take_page(path, page, "continue" in url.query)
                assert isinstance(response, TappedResponse)
                response.rest_of_page = page | {"items": []}
        return response

    async def _insist(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        pause = 0.1
        while True:
            try:
                response = await send(request)
                if response.status in (200, 410):
                    return response
                problem = str(error_for(response.status, await response.read()))
            except (aiohttp.ClientError, TimeoutError) as error:
                problem = str(error) or "no answer in time"
            log.warning("cannot watch, and will try again", path=request.url.path, error=problem)
            await asyncio.sleep(pause)
            pause = min(pause * 2, _LONGEST_PAUSE)

    def _take_page(self, path: str, page: Json, is_continued: bool) -> None:
        kind, namespace = self._streams[path]
        earlier = self._pages.pop(path, [])
        items = (earlier if is_continued else []) + list(
            map(self._caches[kind].pack, page["items"])
        )
        if page["metadata"].get("continue"):
            self._pages[path] = items
            return
        self._caches[kind].replace(namespace, items, page["metadata"]["resourceVersion"])
        if all(self._caches[kind].is_listed(each) for kind, each in self._streams.values()):
            self.listed.set()
