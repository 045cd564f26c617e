"""Decides when a namespace is gone for good, so that what it has stored can be deleted.

A namespace that is absent may only not have been restored yet. So it counts as deleted only if it
was seen in this same cluster, and the API server has since said for the whole grace period that it
does not exist. What was seen is kept in a ConfigMap, so it outlasts the operator.
"""

from collections.abc import Awaitable, Callable, Set
from datetime import datetime, timedelta
from typing import Final

import structlog
from pydantic import ValidationError

from jangar.clock import Clock
from jangar.kube.client import KubeClient
from jangar.kube.errors import KubeError
from jangar.kube.kinds import CONFIG_MAP, NAMESPACE, Json
from jangar.resources.base import Model
from jangar.settings.operator import OperatorSettings

log = structlog.get_logger()

#: How often a namespace with no Agent is looked up. One that has an Agent is known to exist.
LOOK_AGAIN: Final = timedelta(minutes=10)


class SeenNamespaces(Model):
    #: The uid of Jangar's own namespace, which a restore into another cluster changes.
    cluster: str
    #: For each namespace that was seen, since when it has been absent.
    absent_since: dict[str, datetime | None] = {}


class DeletedNamespaces:
    def __init__(self, kube: KubeClient, settings: OperatorSettings, clock: Clock) -> None:
        self._kube, self._settings, self._clock = kube, settings, clock
        self._name = f"{settings.lease_name[:240].rstrip('.-')}-namespaces"
        self._grace = timedelta(seconds=settings.deleted_namespace_grace_seconds)
        self._seen: SeenNamespaces | None = None
        self._stored: Json | None = None
        self._next_look: dict[str, datetime] = {}
        #: The namespaces that were absent at the last look, whether or not they were ever seen.
        self.absent: set[str] = set()

    async def free(
        self, with_data: Set[str], with_agents: Set[str], delete: Callable[[str], Awaitable[None]]
    ) -> None:
        """Calls `delete` for each namespace that is gone. Raises `KubeError`."""
        seen = self._seen = self._seen or await self._load()
        served = {each for each in with_data if each in (self._settings.namespaces or [each])}
        known = served | with_agents | seen.absent_since.keys()
        self._next_look = {name: at for name, at in self._next_look.items() if name in known}
        self.absent &= known
        try:
            for namespace in sorted(known):
                if namespace in with_agents:
                    self._note_present(seen, namespace, look_again=timedelta())
                elif await self._is_gone(seen, namespace):
                    await delete(namespace)
                    del seen.absent_since[namespace]
                    log.info("freed the storage of a deleted namespace", deleted=namespace)
        finally:
            await self._save(seen)

    async def _is_gone(self, seen: SeenNamespaces, namespace: str) -> bool:
        now = self._clock.now()
        if now < self._next_look.get(namespace, now):
            return False
        if found := await self._kube.get(NAMESPACE, None, namespace):
            is_ending = "deletionTimestamp" in found["metadata"]
            self._note_present(seen, namespace, timedelta() if is_ending else LOOK_AGAIN)
            return False
        self.absent.add(namespace)
        if namespace not in seen.absent_since:
            self._next_look[namespace] = now + LOOK_AGAIN
            return False
        since = seen.absent_since[namespace] = seen.absent_since[namespace] or now
        self._next_look[namespace] = min(since + self._grace, now + LOOK_AGAIN)
        # Something between here and the API server could answer 404 to everything.
        return now >= since + self._grace and await self._cluster_id() == seen.cluster

    def _note_present(self, seen: SeenNamespaces, namespace: str, look_again: timedelta) -> None:
        seen.absent_since[namespace] = None
        self._next_look[namespace] = self._clock.now() + look_again
        self.absent.discard(namespace)

    async def _cluster_id(self) -> str:
        if not (own := await self._kube.get(NAMESPACE, None, self._settings.namespace)):
            raise KubeError(f'the namespace "{self._settings.namespace}" was not found')
        return str(own["metadata"]["uid"])

    async def _load(self) -> SeenNamespaces:
        empty = SeenNamespaces(cluster=await self._cluster_id())
        self._stored = await self._kube.get(CONFIG_MAP, self._settings.namespace, self._name)
        try:
            seen = SeenNamespaces.model_validate_json(self._stored_text())
        except ValidationError:
            return empty
        return seen if seen.cluster == empty.cluster else empty

    async def _save(self, seen: SeenNamespaces) -> None:
        if (text := seen.model_dump_json(by_alias=True)) == self._stored_text():
            return
        metadata = self._stored["metadata"] if self._stored else {"name": self._name}
        body, home = {"metadata": metadata, "data": {"seen": text}}, self._settings.namespace
        self._seen = None  # After a failed write, it is read again.
        if self._stored:
            self._stored = await self._kube.replace(CONFIG_MAP, body)
        else:
            self._stored = await self._kube.create(CONFIG_MAP, home, body)
        self._seen = seen

    def _stored_text(self) -> str:
        return str((self._stored or {}).get("data", {}).get("seen", ""))
