"""Every AgentRun that the API serves, kept current by a watch that the first reader starts.

It holds what a list shows of each run. A run's details can be large, so they are kept only while
someone follows that run.
"""

import asyncio
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Final, TypeVar
from weakref import WeakValueDictionary

from jangar.kube.cache import Cache, CacheEntry, Key
from jangar.kube.client import KubeClient
from jangar.kube.errors import Gone, KubeError
from jangar.kube.indexes import IDENTITY, only
from jangar.kube.kinds import AGENT_RUN, Json
from jangar.web.runs.views import Run, RunDetail

RunT = TypeVar("RunT", bound=Run)

_RETRY_SECONDS: Final = 1


@dataclass
class FollowedRun:
    """The newest details of the run that has a name. They are kept while a reader holds this."""

    key: Key
    version: str | None = None
    detail: RunDetail | None = None


class RunIndex:
    def __init__(self, kube: KubeClient, namespaces: Sequence[str]) -> None:
        self._kube = kube
        self._scopes: Sequence[str | None] = namespaces or [None]
        self._cache = Cache(is_at_rest=lambda _: True)
        self._cache.listeners.append(self._changed)
        self._runs: dict[str, Run] = {}
        self._newest_first: list[str] | None = None
        self._positions: dict[str, int] | None = None
        self._followed: WeakValueDictionary[Key, FollowedRun] = WeakValueDictionary()
        self._readers: dict[asyncio.Event, str | None] = {}
        self._watches: list[asyncio.Task[None]] = []
        self._tried = {scope: asyncio.Event() for scope in self._scopes}
        self._failures: dict[str | None, KubeError] = {}

    async def close(self) -> None:
        for watch in self._watches:
            watch.cancel()
        await asyncio.gather(*self._watches, return_exceptions=True)

    async def all(self) -> Mapping[str, Run]:
        """Returns the runs by their objects' uids. Raises `KubeError` while there is no list."""
        if not self._watches:
            self._watches = [asyncio.create_task(self._watch(scope)) for scope in self._scopes]
        for tried in self._tried.values():
            await tried.wait()
        for failure in self._failures.values():
            raise KubeError(f"cannot list the runs: {failure}")
        return self._runs

    def newest_first(self, namespaces: Collection[str] | None) -> Iterator[tuple[str, Run]]:
        """Yields each run after its object's uid. Call `all` first, and use this up at once."""
        runs = self._runs
        if self._newest_first is None:
            self._newest_first = sorted(runs, key=lambda uid: runs[uid].created_at)[::-1]
        pairs = ((uid, runs[uid]) for uid in self._newest_first)
        return (pair for pair in pairs if namespaces is None or pair[1].namespace in namespaces)

    async def fetch(self, namespace: str, name: str) -> RunDetail | None:
        """Reads the run from the API server, because the cache may lack a new one."""
        if (body := await self._kube.get(AGENT_RUN, namespace, name)) is None:
            return None
        detail = RunDetail.of(body)
        if self._watches:
            self._cache.put(self._entry(body, detail))
        return detail

    def follow(self, namespace: str, name: str) -> FollowedRun:
        key = Key(namespace, name)
        return self._followed.setdefault(key, FollowedRun(key))

    async def detail_of(self, followed: FollowedRun) -> RunDetail | None:
        if (entry := self._cache.get(followed.key)) is None:
            return None
        is_current = entry["metadata"]["resourceVersion"] == followed.version
        return followed.detail if is_current else await self.fetch(*followed.key)

    def position_of(self, run: Run) -> int | None:
        """Returns a queued run's position in its namespace's queue."""
        if not run.is_queued:
            return None
        if self._positions is None:
            queued = (run for run in self._runs.values() if run.is_queued)
            ahead = Counter[str]()
            self._positions = {}
            # The sort is stable, so the order of arrival settles a tie, as it does in admission.
            for each in sorted(queued, key=lambda each: (-each.priority, each.created_at)):
                ahead[each.namespace] += 1
                self._positions[each.uid] = ahead[each.namespace]
        return self._positions.get(run.uid)

    def placed(self, run: RunT) -> RunT:
        position = self.position_of(run)
        return run.model_copy(update={"queue_position": position}) if position else run

    @contextmanager
    def changes(self, namespace: str | None) -> Iterator[asyncio.Event]:
        """Yields an event that is set whenever a run of the namespace, or of any, changes."""
        self._readers[changed := asyncio.Event()] = namespace
        try:
            yield changed
        finally:
            del self._readers[changed]

    async def _watch(self, scope: str | None) -> None:
        while True:
            try:
                self._cache.begin_list(scope)
                entries, version = await self._kube.collect(AGENT_RUN, scope, self._packed)
                self._cache.replace(scope, entries, version)
                del entries
                self._failures.pop(scope, None)
                self._tried[scope].set()
                async for event, body in self._kube.watch(AGENT_RUN, scope, version):
                    apply = self._cache.remove if event == "DELETED" else self._cache.put
                    apply(self._entry(body, RunDetail.of(body)))
            except Gone:
                continue
            except KubeError as error:
                self._failures[scope] = error
                self._tried[scope].set()
                await asyncio.sleep(_RETRY_SECONDS)

    def _packed(self, body: Json) -> CacheEntry:
        return self._cache.pack(self._entry(body, RunDetail.of(body)))

    def _entry(self, body: Json, detail: RunDetail) -> Json:
        if followed := self._followed.get(Key.of(body)):
            followed.version, followed.detail = body["metadata"]["resourceVersion"], detail
        view = detail.model_dump(mode="json", include=set(Run.model_fields), exclude_defaults=True)
        return {"metadata": only(IDENTITY, body["metadata"]), "view": view}

    def _changed(self, old: Json | None, new: Json | None) -> None:
        metadata = (new or old or {})["metadata"]
        before = self._runs.get(metadata["uid"])
        run = Run.model_validate(new["view"]) if new else None
        if run is None:
            del self._runs[metadata["uid"]]
        elif run != before:
            self._runs[metadata["uid"]] = run
        if not (run and before and run.created_at == before.created_at):
            self._newest_first = None
        if any(each and each.is_queued for each in (before, run)):
            self._positions = None
        for changed, namespace in self._readers.items():
            if namespace in (None, metadata["namespace"]):
                changed.set()
