"""Every AgentRun that the API serves, kept current by a watch that the first reader starts.

It holds what a list shows of each run. A run's details can be large, so they are kept only while
someone follows that run.
"""

import asyncio
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar
from weakref import WeakValueDictionary

from jangar.kube.cache import Cache, Key
from jangar.kube.client import KubeClient
from jangar.kube.errors import KubeError
from jangar.kube.indexes import IDENTITY, only
from jangar.kube.kinds import AGENT_RUN, IMPLEMENTATION_SPEC, Json
from jangar.web.runs import links
from jangar.web.runs.views import Run, RunDetail, summary_of
from jangar.web.runs.watch import Watch

RunT = TypeVar("RunT", bound=Run)


@dataclass
class FollowedRun:
    """The newest details of the run that has a name. They are kept while a reader holds this."""

    key: Key
    version: str | None = None
    detail: RunDetail | None = None


class RunIndex:
    def __init__(self, kube: KubeClient, namespaces: Sequence[str]) -> None:
        self._kube = kube
        self._cache = Cache(*links.INDEXES, is_at_rest=lambda _: True)
        self._cache.listeners.append(self._changed)
        self._specs = Cache(is_at_rest=lambda _: True)
        self._specs.listeners.append(self._spec_changed)
        self._run_watch = Watch(kube, AGENT_RUN, namespaces, self._cache, self._entry)
        self._spec_watch = Watch(kube, IMPLEMENTATION_SPEC, namespaces, self._specs, _spec_entry)
        self._runs: dict[str, Run] = {}
        self._newest_first: list[str] | None = None
        self._positions: dict[str, int] | None = None
        self._followed: WeakValueDictionary[Key, FollowedRun] = WeakValueDictionary()
        self._readers: dict[asyncio.Event, str | None] = {}

    async def close(self) -> None:
        await self._run_watch.close()
        await self._spec_watch.close()

    async def all(self) -> Mapping[str, Run]:
        """Returns the runs by their objects' uids. Raises `KubeError` while there is no list."""
        await self._spec_watch.first_list()  # Without the specs, their names are the summaries.
        if failure := await self._run_watch.first_list():
            raise KubeError(f"cannot list the runs: {failure}")
        return self._runs

    def newest_first(self, namespaces: Collection[str] | None) -> Iterator[tuple[str, Run]]:
        """Yields each run after its object's uid. Call `all` first, and use this up at once."""
        runs = self._runs
        if self._newest_first is None:
            self._newest_first = sorted(runs, key=lambda uid: runs[uid].age_order)[::-1]
        pairs = ((uid, runs[uid]) for uid in self._newest_first)
        return (pair for pair in pairs if namespaces is None or pair[1].namespace in namespaces)

    async def fetch(self, namespace: str, name: str) -> RunDetail | None:
        """Reads the run from the API server, because the cache may lack a new one."""
        if (body := await self._kube.get(AGENT_RUN, namespace, name)) is None:
            return None
        detail = RunDetail.of(body)
        if self._run_watch.has_started:
            self._cache.put(self._entry(body, detail))
        return detail

    def related_to(self, namespace: str, names: Iterable[str]) -> list[Run]:
        """Returns these runs with those of the same piece of work, oldest first."""
        entries = links.related_entries(self._cache, [Key(namespace, name) for name in names])
        runs = (self._runs[entry["metadata"]["uid"]] for entry in entries)
        return [self.placed(run) for run in sorted(runs, key=lambda run: run.age_order)]

    def with_pool_attempt(self, namespace: str, attempt: str) -> Run | None:
        entries = self._cache.find(links.BY_POOL_ATTEMPT, namespace, attempt)
        return self._runs[entries[0]["metadata"]["uid"]] if entries else None

    def summarized(self, run: RunT) -> RunT:
        """Gives a run the summary of its ImplementationSpec, if it has one that exists."""
        spec = self._specs.get(Key(run.namespace, run.implementation_spec or ""))
        return run.model_copy(update={"summary": spec["summary"]}) if spec else run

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
            for each in sorted(queued, key=lambda each: (-each.priority, each.age_order)):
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

    def _entry(self, body: Json, detail: RunDetail | None = None) -> Json:
        detail = detail or RunDetail.of(body)
        if followed := self._followed.get(Key.of(body)):
            followed.version, followed.detail = body["metadata"]["resourceVersion"], detail
        view = detail.model_dump(mode="json", include=set(Run.model_fields), exclude_defaults=True)
        return {"metadata": only(IDENTITY, body["metadata"]), "view": view, **links.links_of(body)}

    def _spec_changed(self, old: Json | None, new: Json | None) -> None:
        if not (old and new and old["summary"] == new["summary"]):
            for entry in self._cache.find(links.BY_SPEC, *Key.of(new or old or {})):
                self._changed(entry, entry)

    def _changed(self, old: Json | None, new: Json | None) -> None:
        metadata = (new or old or {})["metadata"]
        before = self._runs.get(metadata["uid"])
        run = self.summarized(Run.model_validate(new["view"])) if new else None
        if run is None:
            del self._runs[metadata["uid"]]
        elif run != before:
            self._runs[metadata["uid"]] = run
        if not (run and before and run.age_order == before.age_order):
            self._newest_first = None
        if any(each and each.is_queued for each in (before, run)):
            self._positions = None
        for changed, namespace in self._readers.items():
            if namespace in (None, metadata["namespace"]):
                changed.set()


def _spec_entry(body: Json) -> Json:
    summary = summary_of(body.get("spec", {})) or body["metadata"]["name"]
    return {"metadata": only(IDENTITY, body["metadata"]), "summary": summary}
