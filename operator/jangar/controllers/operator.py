"""The operator. Every replica watches the cluster, and the one that holds the Lease reconciles."""

import secrets
import socket
from collections.abc import Callable
from functools import partial
from typing import Final

import kopf

from jangar.clock import Clock
from jangar.controllers.base.context import Context
from jangar.controllers.base.informer import Informer
from jangar.controllers.base.metrics import ControllerMetrics
from jangar.controllers.leadership import run_controllers
from jangar.controllers.registry import create_caches
from jangar.controllers.rpc.images import Images
from jangar.controllers.rpc.server import RpcServer
from jangar.kube.client import KubeClient
from jangar.kube.cluster import Cluster
from jangar.kube.events import Recorder
from jangar.kube.lease import Elector, Fence
from jangar.network.egress import Egress
from jangar.outbound import guarded_session
from jangar.settings.operator import OperatorSettings
from jangar.sources.client import TrackerClient
from jangar.sources.trackers import Trackers
from jangar.supervisor import Service, Supervisor
from jangar.transcripts.service import Transcripts

#: A watch is reconnected now and then, and that is no fault.
UNREADY_AFTER_SECONDS: Final = 3
#: This is longer than an API server's restart, which a restart of ours would not shorten.
UNHEALTHY_AFTER_SECONDS: Final = 300


class Operator:
    def __init__(
        self,
        kube: KubeClient,
        settings: OperatorSettings,
        transcripts: Transcripts,
        metrics: ControllerMetrics,
        supervisor: Supervisor,
        clock: Clock,
    ) -> None:
        self._settings, self._transcripts, self._metrics = settings, transcripts, metrics
        self._supervisor, self._clock = supervisor, clock
        registry = kopf.OperatorRegistry()
        self.cluster = Cluster(kube, create_caches(registry))
        self._watches = Informer(
            kube, registry, self.cluster.caches, settings.namespaces, metrics.count_call, clock
        )
        identity = settings.identity or f"{socket.gethostname()}_{secrets.token_hex(4)}"
        self._elector = Elector(
            kube, settings.namespace, settings.lease_name, identity, settings.lease_seconds, clock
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

    def services(self, reclaim_signals: Callable[[], None]) -> dict[str, Service]:
        return {
            "watches": partial(self._watches.run, reclaim_signals),
            "rpc": self._serve_rpc,
            "leadership": self._campaign,
        }

    async def _serve_rpc(self) -> None:
        await self._watches.tap.listed.wait()
        settings = self._settings
        async with guarded_session(Egress.from_settings(settings)) as session:
            client = TrackerClient(
                session, settings.source_hosts, download_hosts=settings.download_hosts
            )
            images = Images(self.cluster, Trackers(self.cluster.kube, client))
            await RpcServer(self.cluster, settings, self._clock, images).run()

    async def _campaign(self) -> None:
        await self._watches.tap.listed.wait()
        await self._elector.run(self._lead)

    async def _lead(self, fence: Fence) -> None:
        cluster, clock = self.cluster.fenced(fence), self._clock
        events = Recorder(cluster.kube, clock)
        context = Context(cluster, self._settings, self._transcripts, self._metrics, events, clock)
        await run_controllers(context, self._supervisor)

    def _dead_watches(self, seconds: float) -> str | None:
        down = self._watches.tap.down_for(seconds)
        return f"these watches are down: {', '.join(down)}" if down else None
