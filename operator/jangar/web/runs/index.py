"""Every AgentRun that the API serves, kept current by a watch that the first reader starts."""

import asyncio
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Final

from jangar.kube.cache import Cache, Key
from jangar.kube.client import KubeClient
from jangar.kube.errors import Gone, KubeError
from jangar.kube.kinds import AGENT_RUN, Json
from jangar.web.runs.views import RunDetail

_RETRY_SECONDS: Final = 1
_IDENTITY: Final = ("namespace", "name", "uid", "resourceVersion", "creationTimestamp")


class Changes:
    """The changed runs that one reader has not taken yet. Each run is in it at most once."""

    def __init__(self) -> None:
        self.any = asyncio.Event()
        self._runs: dict[str, RunDetail] = {}

    def add(self, run: RunDetail) -> None:
        self._runs[run.uid] = run
        self.any.set()

    def take(self) -> dict[str, RunDetail]:
        taken, self._runs = self._runs, {}
        self.any.clear()
        return taken


class RunIndex:
    def __init__(self, kube: KubeClient, namespaces: Sequence[str]) -> None:
        self._kube = kube
        self._scopes: Sequence[str | None] = namespaces or [None]
        self._cache = Cache()
        self._cache.listeners.append(self._changed)
        self._runs: dict[str, RunDetail] = {}
        self._positions: dict[str, int] | None = None
        self._readers: set[Changes] = set()
        self._watches: list[asyncio.Task[None]] = []
        self._tried = {scope: asyncio.Event() for scope in self._scopes}
        self._failures: dict[str | None, KubeError] = {}

    async def close(self) -> None:
        for watch in self._watches:
            watch.cancel()
        await asyncio.gather(*self._watches, return_exceptions=True)

    async def all(self) -> Mapping[str, RunDetail]:
        """Returns the runs by uid. Raises `KubeError` while the runs cannot be listed."""
        if not self._watches:
            self._watches = [asyncio.create_task(self._watch(scope)) for scope in self._scopes]
        for tried in self._tried.values():
            await tried.wait()
        for failure in self._failures.values():
            raise KubeError(f"cannot list the runs: {failure}")
        return self._runs

    async def fetch(self, namespace: str, name: str) -> RunDetail | None:
        """Reads the run from the API server, because the cache may lack a new one."""
        if (body := await self._kube.get(AGENT_RUN, namespace, name)) is None:
            return None
        entry = _entry(body)
        if self._watches:
            self._cache.put(entry)
        return _run_in(entry)

    def named(self, namespace: str, name: str) -> RunDetail | None:
        entry = self._cache.get(Key(namespace, name))
        return _run_in(entry) if entry else None

    @property
    def positions(self) -> Mapping[str, int]:
        """Returns each queued run's position in its namespace's queue, by uid."""
        if self._positions is None:
            queued = (run for run in self._runs.values() if run.is_queued)
            ahead = Counter[str]()
            self._positions = {}
            # The sort is stable, so the order of arrival settles a tie, as it does in admission.
            for run in sorted(queued, key=lambda run: (-run.priority, run.created_at)):
                ahead[run.namespace] += 1
                self._positions[run.uid] = ahead[run.namespace]
        return self._positions

    def placed(self, run: RunDetail) -> RunDetail:
        if not run.is_queued:
            return run
        return run.model_copy(update={"queue_position": self.positions.get(run.uid)})

    @contextmanager
    def changes(self) -> Iterator[Changes]:
        self._readers.add(changes := Changes())
        try:
            yield changes
        finally:
            self._readers.remove(changes)

    async def _watch(self, scope: str | None) -> None:
        while True:
            try:
                self._cache.begin_list(scope)
                bodies, version = await self._kube.snapshot(AGENT_RUN, scope)
                self._cache.replace(scope, [_entry(body) for body in bodies], version)
                del bodies
                self._failures.pop(scope, None)
                self._tried[scope].set()
                async for event, body in self._kube.watch(AGENT_RUN, scope, version):
                    (self._cache.remove if event == "DELETED" else self._cache.put)(_entry(body))
            except Gone:
                continue
            except KubeError as error:
                self._failures[scope] = error
                self._tried[scope].set()
                await asyncio.sleep(_RETRY_SECONDS)

    def _changed(self, old: Json | None, new: Json | None) -> None:
        if new:
            run = _run_in(new)
            if run == self._runs.get(run.uid):
                return
            self._runs[run.uid] = run
        else:
            assert old
            run = self._runs.pop(_run_in(old).uid).model_copy(update={"deleted": True})
        if run.is_queued or (old and _run_in(old).is_queued):
            self._positions = None
        for reader in self._readers:
            reader.add(run)


def _entry(body: Json) -> Json:
    """Keeps only the run's view and its version, because a task can take 128 KiB."""
    metadata = {key: body["metadata"][key] for key in _IDENTITY}
    return {"metadata": metadata, "view": RunDetail.of(body)}


def _run_in(entry: Json) -> RunDetail:
    run: RunDetail = entry["view"]
    return run
