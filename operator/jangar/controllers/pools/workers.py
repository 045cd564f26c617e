"""The leader's connection to the pools' workers, which the pool and run controllers share."""

from collections.abc import Callable
from typing import Final

from jangar.comms.pool.subjects import PoolAddress
from jangar.controllers.base.context import Context
from jangar.controllers.base.nats_access import NatsAccess
from jangar.controllers.pools.logs.follower import LogFollower
from jangar.controllers.runs.waker import RunWaker
from jangar.kube.cache import Index, Key
from jangar.kube.kinds import AGENT_POOL
from jangar.runtimes.pool.adapter import PoolRuns, PoolRuntime
from jangar.runtimes.pool.worker_channel import PoolObserver, WorkerChannel
from jangar.runtimes.pool.worker_registry import WorkerRegistry
from jangar.runtimes.protocol import Host
from jangar.transcripts.ingest.broker import nats_options

BY_ADDRESS: Final = Index("address", lambda pool: [PoolAddress.of(*Key.of(pool)).pool])


class PoolWorkers:
    def __init__(self, context: Context) -> None:
        settings = context.settings
        self._pools = context.cluster.caches[AGENT_POOL]
        #: Called with a pool's key when its workers change. The pool controller sets it.
        self.on_change: Callable[[Key], None] = lambda _: None
        #: None if the operator has no NATS.
        self.channel: WorkerChannel | None = None
        self.logs = LogFollower(context)
        runtime = None
        if settings.nats_url:
            count_invalid = context.metrics.invalid_packets.inc
            observer = PoolObserver(
                self._notify, self._on_connection, count_invalid, self._request_log
            )
            self.channel = WorkerChannel(
                nats_options(settings),
                settings.namespaces,
                WorkerRegistry(),
                observer,
                context.clock,
            )
            context.services["pool channel"] = self.channel.run
            context.services["worker logs"] = self.logs.run
            host = Host(context.shared(RunWaker).wake, context.cluster.kube.fence)
            sign = NatsAccess(settings, context.clock).sign_attempt
            runtime = PoolRuntime(self.channel, host, sign)
        self.runtime = PoolRuns(runtime)

    def _notify(self, address: PoolAddress) -> None:
        for key in self._pools.find_keys(BY_ADDRESS, *address):
            self.on_change(key)

    def _request_log(self, address: PoolAddress, pod: str) -> None:
        self.logs.request(Key(address.namespace, pod))

    def _on_connection(self) -> None:
        self.logs.on_connection(is_down=bool(self.channel and self.channel.outage))
        for body in self._pools.all():
            self.on_change(Key.of(body))
