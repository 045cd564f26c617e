"""Runs Kopf, which watches the cluster and calls each controller's handler to fill its caches.

Every replica watches, so a standby is warm. Kopf's own retries, progress and peering are not used:
they cost writes, and its peering is not a lock.
"""

import asyncio
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Final

import aiohttp
import kopf
import structlog

from jangar.clock import Clock
from jangar.kube.cache import Cache
from jangar.kube.client import KubeClient, open_session
from jangar.kube.errors import KubeError
from jangar.kube.kinds import AGENT_RUN, JOB, POD, Kind
from jangar.kube.lists import PAGE_SIZE
from jangar.kube.watch_tap import ListResponse, WatchTap
from jangar.planning.plan import RUN_UID_LABEL
from jangar.resources.metadata import MANAGED_BY

log = structlog.get_logger()

_RESTART_SECONDS: Final = 1
_MAX_RETRY_SECONDS: Final = 5.0


class Informer:
    def __init__(
        self,
        kube: KubeClient,
        registry: kopf.OperatorRegistry,
        caches: Mapping[Kind, Cache],
        namespaces: Sequence[str],
        count_call: aiohttp.ClientMiddlewareType,
        clock: Clock,
    ) -> None:
        self._kube = kube
        self._caches = caches
        self._namespaces = namespaces
        self._count_call = count_call
        self._registry = registry
        self._session: aiohttp.ClientSession | None = None
        self.tap = WatchTap(caches, namespaces or [None], clock)

        @kopf.on.login(registry=registry)
        async def login(**_: Any) -> kopf.AiohttpSession:
            assert self._session
            return kopf.AiohttpSession(
                server=kube.credentials.server, aiohttp_session=self._session
            )

    async def run(self, reclaim_signals: Callable[[], None]) -> None:
        """Keep Kopf running. It takes over SIGTERM at each start, and the caller takes it back."""
        while True:
            if await self._crds_are_served():
                await self._run_kopf(reclaim_signals)
                self.tap.mark_all_down()
            await asyncio.sleep(_RESTART_SECONDS)

    async def _crds_are_served(self) -> bool:
        """Kopf looks for the kinds only once, as it starts."""
        wanted = {kind.plural for kind in self._caches if kind.group == AGENT_RUN.group}
        try:
            served = await self._kube.call("GET", f"/apis/{AGENT_RUN.api_version}")
            missing = ", ".join(wanted - {each["name"] for each in served["resources"]})
        except KubeError as error:
            missing = str(error)
        if missing:
            log.warning("waiting for the API server and the CRDs (jangar crds)", missing=missing)
        return not missing

    async def _run_kopf(self, reclaim_signals: Callable[[], None]) -> None:
        async with open_session(
            self._kube.credentials, self.tap.observe, self._count_call, response_class=ListResponse
        ) as self._session:
            tasks = await kopf.spawn_tasks(
                registry=self._registry,
                settings=_kopf_settings(),
                standalone=True,
                clusterwide=not self._namespaces,
                namespaces=self._namespaces,
            )
            reclaim_signals()
            tasks = [*tasks, asyncio.create_task(self._wait_for_restore())]
            try:
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                log.warning("Kopf stopped, and will be started again")
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)

    async def _wait_for_restore(self) -> None:
        """Return when the API server is behind a watch, as it is after a restore of etcd.

        Such a watch would never get another event. Starting Kopf again makes it list everything.
        """
        while True:
            watch = await self.tap.resumed.get()
            path = watch.kind.path(watch.namespace)
            try:
                page = await self._kube.call("GET", path, query={"limit": "1"})
            except KubeError:
                await asyncio.sleep(_RESTART_SECONDS)
                self.tap.resumed.put_nowait(watch)
                continue
            if int(page["metadata"]["resourceVersion"]) < watch.version:
                log.warning("the API server went back to an earlier state", path=path)
                while not self.tap.resumed.empty():
                    self.tap.resumed.get_nowait()
                return


class _EndlessBackoff:
    """Kopf exits when its retries of a request run out, so these never do."""

    def __iter__(self) -> Iterator[float]:
        yield from (0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
        yield from itertools.repeat(_MAX_RETRY_SECONDS)


class _NoDiffs(kopf.DiffBaseStorage):
    """Kopf copies each object twice for a diff, which no `on.event` handler is ever shown."""

    def build(self, **_: Any) -> kopf.BodyEssence:
        return {}

    def fetch(self, **_: Any) -> None:
        return None

    def store(self, **_: Any) -> None:
        return None


def _kopf_settings() -> kopf.OperatorSettings:
    settings = kopf.OperatorSettings()
    settings.scanning.disabled = True
    settings.posting.enabled = False
    settings.persistence.diffbase_storage = _NoDiffs()
    settings.persistence.progress_storage = kopf.MultiProgressStorage([])
    settings.process.ultimate_exiting_timeout = None
    settings.networking.connect_timeout = 10
    settings.networking.error_backoffs = _EndlessBackoff()
    settings.queueing.idle_timeout = 0.5
    settings.watching.chunk_size = PAGE_SIZE
    # The pods of a pool's workers are watched too.
    selectors = {JOB: RUN_UID_LABEL, POD: ",".join(map("=".join, MANAGED_BY.items()))}
    for kind, selector in selectors.items():
        settings.watching.label_selectors[kind.group, kind.version, kind.plural] = selector
    return settings
