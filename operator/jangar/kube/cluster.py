"""The cluster as reconcilers see it: reads from caches, and writes that keep the caches current."""

from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self, TypeVar

from pydantic import ValidationError

from jangar.kube.cache import Cache, Key, Listener
from jangar.kube.client import KubeClient
from jangar.kube.errors import Conflict, NotFound, Refused
from jangar.kube.indexes import BY_REPOSITORY_URL, BY_UID
from jangar.kube.kinds import AGENT_REPOSITORY, AGENT_RUN, Json, Kind
from jangar.resources.base import FINALIZER, GROUP, VERSION, Metadata, describe
from jangar.resources.catalog import AnyResource
from jangar.resources.reasons import Reason, RunError
from jangar.resources.repository import AgentRepository, repository_key
from jangar.resources.runs.run import AgentRun

ResourceT = TypeVar("ResourceT", bound=AnyResource)


def kind_of(model: type[AnyResource]) -> Kind:
    return Kind(GROUP, VERSION, model.plural, model.__name__)


@dataclass(frozen=True)
class Cluster:
    kube: KubeClient
    caches: Mapping[Kind, Cache]

    def fenced(self, fence: Callable[[], None]) -> Self:
        return replace(self, kube=self.kube.fenced(fence))

    @contextmanager
    def listening(self, listeners: Mapping[Kind, Listener]) -> Iterator[None]:
        for kind, listener in listeners.items():
            self.caches[kind].listeners.append(listener)
        try:
            yield
        finally:
            for kind, listener in listeners.items():
                self.caches[kind].listeners.remove(listener)

    def find(self, kind: type[ResourceT], namespace: str, name: str) -> ResourceT | None:
        """Of a run or a spec this may find only the cache's summary, so use `load` for its task."""
        return _parse_or_fail(kind, self.caches[kind_of(kind)].get(Key(namespace, name)))

    async def load(self, kind: type[ResourceT], namespace: str, name: str) -> ResourceT | None:
        return _parse_or_fail(kind, await self.load_body(kind_of(kind), Key(namespace, name)))

    async def load_body(self, kind: Kind, key: Key) -> Json | None:
        """Return the whole of a cached object. That takes a call if the cache has a summary."""
        cache = self.caches[kind]
        return await self.refresh(kind, key) if cache.is_summary(key) else cache.get(key)

    def find_all(self, kind: type[ResourceT], namespace: str) -> list[ResourceT]:
        return parse_all(kind, self.caches[kind_of(kind)].all_in(namespace))

    def find_repositories(self, namespace: str, url: str) -> list[AgentRepository]:
        """A malformed one raises `RunError`, since its rules must not be passed over."""
        bodies = self.caches[AGENT_REPOSITORY].find(
            BY_REPOSITORY_URL, namespace, repository_key(url)
        )
        return [each for body in bodies if (each := _parse_or_fail(AgentRepository, body))]

    def run_with_uid(self, namespace: str, uid: str) -> AgentRun | None:
        """A run that holds no slot may be only the cache's summary of it."""
        runs = parse_all(AgentRun, self.caches[AGENT_RUN].find(BY_UID, namespace, uid))
        return runs[0] if runs else None

    async def fetch_run(self, namespace: str, name: str) -> AgentRun | None:
        """Return the whole run. The API server is also asked for one that the cache lacks."""
        key, runs = Key(namespace, name), self.caches[AGENT_RUN]
        cached = None if runs.is_summary(key) else runs.get(key)
        return parse_one(AgentRun, cached or await self.refresh(AGENT_RUN, key))

    async def cancel(self, run: AgentRun) -> None:
        changes = {"metadata": {"uid": run.uid}, "spec": {"cancel": True}}
        self.caches[AGENT_RUN].put(
            await self.kube.patch(AGENT_RUN, run.namespace, run.name, changes)
        )

    async def refresh(self, kind: Kind, key: Key) -> Json | None:
        """Read an object from the API server, for a decision that must not use a stale cache."""
        known = self.caches[kind].get(key)
        body = await self.kube.get(kind, *key)
        if body:
            self.caches[kind].put(body)
        elif known:
            self.caches[kind].remove(known)
        return body

    async def require_current(self, resource: AnyResource) -> None:
        """Raise `Conflict` if the object has changed or been deleted since it was read.

        Call this before an action that cannot be undone, because the cache may be stale.
        """
        live = await self.refresh(kind_of(type(resource)), Key(resource.namespace, resource.name))
        if not live or live["metadata"]["resourceVersion"] != resource.metadata.resource_version:
            raise Conflict(f"{resource} has changed")

    async def create(self, kind: Kind, body: Json) -> Json:
        """Create an object. If one with that name already exists, return that one instead."""
        key = Key.of(body)
        try:
            created = await self.kube.create(kind, key.namespace, body)
        # The API server reports an exceeded quota before it reports that the name is taken.
        except (Conflict, Refused):
            if (existing := await self.kube.get(kind, *key)) is None:
                raise
            return existing
        if kind in self.caches:
            self.caches[kind].put(created)
        return created

    async def write_status(self, kind: Kind, metadata: Metadata, status: Json) -> Json:
        """Write by compare-and-swap. Raises `Conflict` if the object changed since it was read."""
        identity = {"name": metadata.name, "namespace": metadata.namespace}
        body = {"metadata": identity | _preconditions(metadata), "status": status}
        return await self._write(kind, metadata, self.kube.replace(kind, body, "status"))

    async def set_finalizer(self, kind: Kind, metadata: Metadata, *, present: bool) -> Json:
        """Add or remove our finalizer by compare-and-swap."""
        finalizers = [each for each in metadata.finalizers if each != FINALIZER]
        if present:
            finalizers.append(FINALIZER)
        written = await self.patch_metadata(kind, metadata, {"finalizers": finalizers})
        if metadata.deletion_timestamp and not finalizers:
            self.caches[kind].remove(written)
        return written

    async def patch_metadata(self, kind: Kind, metadata: Metadata, changes: Json) -> Json:
        """Write by compare-and-swap. Raises `Conflict` if the object changed since it was read."""
        body = {"metadata": _preconditions(metadata) | changes}
        patch = self.kube.patch(kind, metadata.namespace, metadata.name, body)
        return await self._write(kind, metadata, patch)

    async def release(self, kind: Kind, metadata: Metadata, spec: Json) -> None:
        """Remove our finalizer from a built-in object, and patch its spec in the same write.

        This does not use compare-and-swap, which would conflict with the status updates of the
        object's own controller.
        """
        ours = {"uid": metadata.uid, "$deleteFromPrimitiveList/finalizers": [FINALIZER]}
        changes = {"metadata": ours, "spec": spec}
        patch = self.kube.patch_strategically(kind, metadata.namespace, metadata.name, changes)
        written = await self._write(kind, metadata, patch)
        if "deletionTimestamp" in written["metadata"] and not written["metadata"].get("finalizers"):
            self.caches[kind].remove(written)

    async def _write(self, kind: Kind, metadata: Metadata, call: Awaitable[Json]) -> Json:
        try:
            written = await call
        except (Conflict, NotFound) as error:
            await self.refresh(kind, Key(metadata.namespace, metadata.name))
            raise Conflict(str(error), error.status) from error
        self.caches[kind].put(written)
        return written


def parse_one(kind: type[ResourceT], body: Json | None) -> ResourceT | None:
    """Return None for an absent or malformed object. Its own controller reports a malformed one."""
    try:
        return kind.model_validate(body) if body else None
    except ValidationError:
        return None


def parse_all(kind: type[ResourceT], bodies: Iterable[Json]) -> list[ResourceT]:
    """Parse the objects that are well formed, and skip the others."""
    return [parsed for body in bodies if (parsed := parse_one(kind, body))]


def _parse_or_fail(kind: type[ResourceT], body: Json | None) -> ResourceT | None:
    try:
        return kind.model_validate(body) if body else None
    except ValidationError as error:
        name = Key.of(body or {}).name
        message = f'{kind.__name__} "{name}" is malformed: {describe(error)}'
        raise RunError(Reason.INVALID_SPEC, message) from error


def _preconditions(metadata: Metadata) -> Json:
    return {"uid": metadata.uid, "resourceVersion": metadata.resource_version}
