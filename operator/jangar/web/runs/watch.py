"""Keeps a cache of one kind current, by a list and then a watch of each served namespace."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Final

from jangar.kube.cache import Cache, CacheEntry
from jangar.kube.client import KubeClient
from jangar.kube.errors import Gone, KubeError
from jangar.kube.kinds import Json, Kind

_RETRY_SECONDS: Final = 1
#: A refusal lasts until someone changes Jangar's permissions.
_REFUSED_RETRY_SECONDS: Final = 10


class Watch:
    """`reduce` returns what the cache keeps of an object."""

    def __init__(
        self,
        kube: KubeClient,
        kind: Kind,
        namespaces: Sequence[str],
        cache: Cache,
        reduce: Callable[[Json], Json],
    ) -> None:
        self._kube, self._kind, self._cache, self._reduce = kube, kind, cache, reduce
        scopes: Sequence[str | None] = namespaces or [None]
        self._tried = {scope: asyncio.Event() for scope in scopes}
        self._failures: dict[str | None, KubeError] = {}
        self._tasks: list[asyncio.Task[None]] = []

    @property
    def has_started(self) -> bool:
        return bool(self._tasks)

    async def first_list(self) -> KubeError | None:
        """Starts the watch and waits for its first try. Returns why it is down, if it is."""
        if not self._tasks:
            self._tasks = [asyncio.create_task(self._watch(scope)) for scope in self._tried]
        for tried in self._tried.values():
            await tried.wait()
        return next(iter(self._failures.values()), None)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _watch(self, scope: str | None) -> None:
        while True:
            try:
                self._cache.begin_list(scope)
                entries, version = await self._kube.collect(self._kind, scope, self._packed)
                self._cache.replace(scope, entries, version)
                del entries
                self._failures.pop(scope, None)
                self._tried[scope].set()
                async for event, body in self._kube.watch(self._kind, scope, version):
                    apply = self._cache.remove if event == "DELETED" else self._cache.put
                    apply(self._reduce(body))
            except Gone:
                continue
            except KubeError as error:
                self._failures[scope] = error
                self._tried[scope].set()
                is_refused = error.status == 403
                await asyncio.sleep(_REFUSED_RETRY_SECONDS if is_refused else _RETRY_SECONDS)

    def _packed(self, body: Json) -> CacheEntry:
        return self._cache.pack(self._reduce(body))
