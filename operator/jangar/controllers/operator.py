"""The controllers as a whole: every replica watches, and the one with the Lease reconciles."""

import asyncio
import secrets
import socket
from collections.abc import Callable
from typing import Final

from jangar.controllers.base.indexes import new_caches
from jangar.controllers.base.informer import Informer
from jangar.controllers.base.metrics import ControllerMetrics
from jangar.controllers.leadership import serve_term
from jangar.controllers.rpc.server import RpcServer
from jangar.kube.client import KubeClient
from jangar.kube.cluster import Cluster
from jangar.kube.lease import Elector, Fence
from jangar.settings.operator import OperatorSettings
from jangar.transcripts.service import Transcripts

#: A watch is reconnected now and then, and that is no fault.
UNREADY_AFTER_SECONDS: Final = 3
#: Longer than an API server's restart, which a restart of ours would not shorten.
UNHEALTHY_AFTER_SECONDS: Final = 300


class Operator:
    def __init__(
        self,
        kube: KubeClient,
        settings: OperatorSettings,
        transcripts: Transcripts,
        metrics: ControllerMetrics,
    ) -> None:
        self._settings, self._transcripts, self._metrics = settings, transcripts, metrics
        self.cluster = Cluster(kube, new_caches())
        self._watches = Informer(kube, self.cluster.caches, settings.namespaces, metrics.count_call)
        identity = settings.identity or f"{socket.gethostname()}_{secrets.token_hex(4)}"
        self._elector = Elector(
            kube, settings.namespace, settings.lease_name, identity, settings.lease_seconds
        )
        metrics.leader.set_function(lambda: self._elector.is_leader)
        metrics.watches_down.set_function(
            lambda: len(self._watches.tap.down_for(UNREADY_AFTER_SECONDS))
        )

    def why_not_ready(self) -> str | None:
        if not self._watches.tap.listed.is_set():
            return "the caches are not filled yet"
        return self._dead_watches(UNREADY_AFTER_SECONDS)

    def why_not_healthy(self) -> str | None:
        return self._dead_watches(UNHEALTHY_AFTER_SECONDS)

    async def run(self, reclaim_signals: Callable[[], None]) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._watches.run(reclaim_signals))
            await self._watches.tap.listed.wait()
            tasks.create_task(RpcServer(self.cluster, self._settings).run())
            tasks.create_task(self._elector.run(self._lead))

    async def _lead(self, fence: Fence) -> None:
        cluster = self.cluster.fenced(fence)
        await serve_term(cluster, self._settings, self._transcripts, self._metrics)

    def _dead_watches(self, seconds: float) -> str | None:
        down = self._watches.tap.down_for(seconds)
        return f"these watches are down: {', '.join(down)}" if down else None
