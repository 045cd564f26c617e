"""The AgentPool reconciler: it keeps the Deployment, and shows what the heartbeats say.

Deployments are not watched. One is looked at when it should change, or while workers are missing.
"""

import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from datetime import UTC, datetime, timedelta
from typing import Final

from jangar.clock import SYSTEM_CLOCK
from jangar.comms.pool.subjects import PoolAddress
from jangar.controllers.base.dependencies import require_dependencies
from jangar.controllers.base.indexes import EVERY
from jangar.controllers.base.metrics import ControllerMetrics
from jangar.controllers.base.nats_access import NatsAccess
from jangar.controllers.base.readiness import INVALID_SPEC, UNREACHABLE, not_ready, ready
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster
from jangar.kube.errors import Refused
from jangar.kube.kinds import AGENT_POOL, DEPLOYMENT, SECRET, Json, Kind
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.planning.runtimes.pool import plan_workers
from jangar.resources.base import Metadata
from jangar.resources.pool import AgentPool, AgentPoolStatus, WorkerStatus
from jangar.resources.reasons import Reason, RunError
from jangar.runtimes.pool import manifests
from jangar.runtimes.pool.adapter import NEEDS_NATS, PoolRuns, PoolRuntime
from jangar.runtimes.pool.worker_channel import PoolObserver, WorkerChannel
from jangar.runtimes.pool.worker_registry import WorkerRegistry
from jangar.runtimes.protocol import Host
from jangar.settings.operator import OperatorSettings
from jangar.transcripts.ingest.broker import nats_options

_SOON: Final = timedelta(seconds=1)
_CHECK_SECONDS: Final = 10


class Pools:
    def __init__(
        self,
        cluster: Cluster,
        settings: OperatorSettings,
        metrics: ControllerMetrics,
        host: Host,
        wake_pool: Callable[[Key], None],
        aside: Callable[[], AbstractAsyncContextManager[None]],
    ) -> None:
        self._cluster, self._settings, self._wake_pool = cluster, settings, wake_pool
        #: By the pool's name: the Deployment that was last kept, and when.
        self._kept: dict[Key, tuple[Json, float]] = {}
        self._nats = NatsAccess(settings)
        self._switchboard = runtime = None
        if settings.nats_url:
            observer = PoolObserver(self._wake, self._wake_all, metrics.invalid_packets.inc)
            options = nats_options(settings)
            self._switchboard = WorkerChannel(
                options, settings.namespaces, WorkerRegistry(), observer, SYSTEM_CLOCK
            )
            runtime = PoolRuntime(self._switchboard, host, self._nats.sign_attempt)
        self.runs = PoolRuns(runtime, aside)

    async def run(self) -> None:
        if self._switchboard:
            await self._switchboard.run()

    async def reconcile(self, pool: AgentPool) -> Outcome:
        if pool.is_being_deleted:
            return DONE
        if (switchboard := self._switchboard) is None:
            return not_ready(pool, INVALID_SPEC, Reason.RUNTIME_NOT_ALLOWED, NEEDS_NATS)
        heard = switchboard.workers.statuses(PoolAddress.of(pool.namespace, pool.name))
        # A new leader has heard nobody yet, which is no news about the workers.
        is_known = switchboard.workers.is_complete(time.monotonic()) and not switchboard.outage
        if is_known:
            _show(pool.status, heard)
        is_short = is_known and (pool.status.ready_workers or 0) < pool.spec.replicas
        nats = self._nats.of_workers(pool, datetime.now(UTC))
        try:
            await self._keep_deployment(pool, nats, is_in_doubt=is_short)
        except RunError as error:
            return not_ready(pool, INVALID_SPEC, *error.cause) | BACK_OFF
        if switchboard.outage:
            return not_ready(pool, UNREACHABLE, UNREACHABLE, switchboard.outage)
        if not is_known:
            return Outcome(datetime.now(UTC) + _SOON)
        _judge(pool)
        return BACK_OFF if is_short else Outcome(nats.renew_at)

    async def _keep_deployment(
        self, pool: AgentPool, nats: manifests.WorkerAccess, *, is_in_doubt: bool
    ) -> None:
        workers = plan_workers(pool, self._cluster, self._settings)
        wanted = manifests.build_deployment(pool, workers, self._settings, nats)
        key, now = Key(pool.namespace, pool.name), time.monotonic()
        kept, at = self._kept.get(key, (None, now))
        if kept == wanted and not (is_in_doubt and now - at > _CHECK_SECONDS):
            return
        await require_dependencies(self._cluster.kube, pool.namespace, [workers])
        try:
            await self._own(SECRET, manifests.build_secret(pool, workers, nats), pool)
            found = await self._own(DEPLOYMENT, wanted, pool)
            if _essence(found) != _essence(wanted):
                found["metadata"].setdefault("annotations", {}).update(
                    wanted["metadata"]["annotations"]
                )
                await self._cluster.kube.replace(DEPLOYMENT, found | {"spec": wanted["spec"]})
        except Refused as error:
            raise RunError(Reason.SUBMIT_FAILED, f"The workers were refused: {error}") from error
        pools = self._cluster.caches[AGENT_POOL]
        self._kept = {each: was for each, was in self._kept.items() if pools.get(each)}
        self._kept[key] = (wanted, now)

    async def _own(self, kind: Kind, body: Json, pool: AgentPool) -> Json:
        key = Key.of(body)
        found = await self._cluster.kube.get(kind, *key) or await self._cluster.create(kind, body)
        if not Metadata.model_validate(found["metadata"]).is_owned_by(pool.uid):
            message = f'{kind.name} "{key.name}" exists and does not belong to {pool}: delete it'
            raise RunError(Reason.SUBMIT_FAILED, message)
        return found

    def _wake(self, address: PoolAddress) -> None:
        for body in self._cluster.caches[AGENT_POOL].find(address.namespace, EVERY):
            if PoolAddress.of(*Key.of(body)) == address:
                self._wake_pool(Key.of(body))

    def _wake_all(self) -> None:
        for body in self._cluster.caches[AGENT_POOL].all():
            self._wake_pool(Key.of(body))


def _essence(deployment: Json) -> tuple[object, object]:
    annotations = deployment["metadata"].get("annotations", {})
    return annotations.get(manifests.DIGEST_ANNOTATION), deployment["spec"]["replicas"]


def _show(status: AgentPoolStatus, workers: list[WorkerStatus]) -> None:
    taking = [worker for worker in workers if not worker.draining]
    status.workers, status.ready_workers = workers, len(taking)
    status.capacity = sum(worker.max_parallel for worker in taking)
    status.active_runs = sum(len(worker.attempts) for worker in workers)


def _judge(pool: AgentPool) -> None:
    if pool.status.ready_workers:
        ready(pool)
        return
    advice = f"see kubectl get pods -l {manifests.POOL_LABEL}={pool.name}"
    advice = advice if pool.spec.replicas else "raise spec.replicas, or start one elsewhere"
    message = f"No worker takes runs: {advice}"
    pool.status.clear(INVALID_SPEC, UNREACHABLE)
    pool.status.mark("Ready", False, Reason.NO_WORKER, message, datetime.now(UTC))
