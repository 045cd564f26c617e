"""The controller of AgentPools. It keeps each one's Deployment, and shows its workers' heartbeats.

Deployments are not watched. One is looked at when it should change, or while workers are missing.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta
from itertools import accumulate
from typing import Any, Final

import kopf

from jangar.comms.pool.subjects import PoolAddress
from jangar.controllers.base.conditions import INVALID_SPEC, UNREACHABLE
from jangar.controllers.base.context import Context
from jangar.controllers.base.controller import ResourceController
from jangar.controllers.base.dependencies import require_dependencies
from jangar.controllers.base.listeners import on_edit
from jangar.controllers.base.nats_access import NatsAccess
from jangar.controllers.base.status_writer import StatusWriter
from jangar.controllers.pools.workers import BY_ADDRESS, PoolWorkers
from jangar.kube.cache import Cache, Key, Listener
from jangar.kube.errors import Refused
from jangar.kube.indexes import by_field
from jangar.kube.kinds import (
    AGENT,
    AGENT_POOL,
    AGENT_PROVIDER,
    DEPLOYMENT,
    MEMORY,
    POD,
    SECRET,
    Json,
    Kind,
)
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.planning.runtimes.pool import plan_workers
from jangar.resources.base import GROUP, VERSION, Metadata
from jangar.resources.pool import AgentPool, AgentPoolStatus, WorkerStatus
from jangar.resources.reasons import Reason, RunError
from jangar.runtimes.pool import manifests
from jangar.runtimes.pool.adapter import NEEDS_NATS

_SOON: Final = timedelta(seconds=1)
_CHECK_SECONDS: Final = 10
_BY_AGENT: Final = by_field("spec", "agentRef", "name")
#: A status lists workers up to about this size, because it can be written each second.
MAX_LISTED_BYTES: Final = 64 * 1024


class PoolController(ResourceController[AgentPool]):
    model, name = AgentPool, "agentpools"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._settings = context.settings
        self._nats = NatsAccess(context.settings, context.clock)
        self._workers = context.shared(PoolWorkers)
        self._workers.on_change = self.enqueue
        #: The digest of the Deployment that was last applied for each pool, and when.
        self._applied: dict[Key, tuple[object, float]] = {}

    @staticmethod
    def create_caches(registry: kopf.OperatorRegistry) -> Mapping[Kind, Cache]:
        pools = Cache(BY_ADDRESS, _BY_AGENT)

        @kopf.on.event(GROUP, VERSION, "agentpools", registry=registry)
        async def on_pool(event: kopf.RawEvent, **_: Any) -> None:
            pools.apply(event)

        return {AGENT_POOL: pools}

    def watches(self) -> Mapping[Kind, Listener]:
        return {
            AGENT_POOL: on_edit(self._on_pool_edited),
            AGENT: self.enqueue_referrers(_BY_AGENT),
            AGENT_PROVIDER: on_edit(self._enqueue_namespace),
            MEMORY: on_edit(self._enqueue_namespace),
            POD: self._workers.logs.on_pod,
        }

    def _on_pool_edited(self, key: Key) -> None:
        if self.cache.get(key) is None:
            self._applied.pop(key, None)
        self.enqueue(key)

    def _enqueue_namespace(self, edited: Key) -> None:
        for key in self.cache.keys_in(edited.namespace):
            self.enqueue(key)

    async def reconcile(self, pool: AgentPool, writer: StatusWriter) -> Outcome:
        if pool.is_being_deleted:
            return DONE
        if (channel := self._workers.channel) is None:
            writer.mark_not_ready(INVALID_SPEC, Reason.RUNTIME_NOT_ALLOWED, NEEDS_NATS)
            return DONE
        # A new leader has had no heartbeat yet, which does not mean that the workers are gone.
        is_known = channel.workers.is_complete(self.clock.monotonic()) and not channel.outage
        if is_known:
            address = PoolAddress.of(pool.namespace, pool.name)
            _show_workers(pool.status, channel.workers.statuses(address))
        is_short = is_known and (pool.status.ready_workers or 0) < pool.spec.replicas
        nats = self._nats.of_workers(pool)
        try:
            await self._apply_deployment(pool, nats, is_short=is_short)
        except RunError as error:
            writer.mark_not_ready(INVALID_SPEC, *error.cause)
            return BACK_OFF
        if channel.outage:
            writer.mark_not_ready(UNREACHABLE, UNREACHABLE, channel.outage)
            return DONE
        if not is_known:
            return Outcome(self.clock.now() + _SOON)
        if pool.status.ready_workers:
            writer.mark_ready()
        else:
            _mark_no_worker(pool, self.clock.now())
        return BACK_OFF if is_short else Outcome(nats.renew_at)

    async def _apply_deployment(
        self, pool: AgentPool, nats: manifests.WorkerAccess, *, is_short: bool
    ) -> None:
        workers = plan_workers(pool, self.cluster, self._settings)
        wanted = manifests.build_deployment(pool, workers, self._settings, nats)
        key, now = Key(pool.namespace, pool.name), self.clock.monotonic()
        applied, at = self._applied.get(key, (None, now))
        if applied == _digest_and_replicas(wanted) and not (is_short and now - at > _CHECK_SECONDS):
            return
        await require_dependencies(self.cluster.kube, pool.namespace, [workers])
        try:
            await self._get_or_create(SECRET, manifests.build_secret(pool, workers, nats), pool)
            found = await self._get_or_create(DEPLOYMENT, wanted, pool)
            if _digest_and_replicas(found) != _digest_and_replicas(wanted):
                found["metadata"].setdefault("annotations", {}).update(
                    wanted["metadata"]["annotations"]
                )
                await self.cluster.kube.replace(DEPLOYMENT, found | {"spec": wanted["spec"]})
        except Refused as error:
            raise RunError(Reason.SUBMIT_FAILED, f"The workers were refused: {error}") from error
        self._applied[key] = (_digest_and_replicas(wanted), now)

    async def _get_or_create(self, kind: Kind, body: Json, pool: AgentPool) -> Json:
        key = Key.of(body)
        found = await self.cluster.kube.get(kind, *key) or await self.cluster.create(kind, body)
        if not Metadata.model_validate(found["metadata"]).is_owned_by(pool.uid):
            message = f'{kind.name} "{key.name}" exists and does not belong to {pool}: delete it'
            raise RunError(Reason.SUBMIT_FAILED, message)
        return found


def _digest_and_replicas(deployment: Json) -> tuple[object, object]:
    annotations = deployment["metadata"].get("annotations", {})
    return annotations.get(manifests.DIGEST_ANNOTATION), deployment["spec"]["replicas"]


def _show_workers(status: AgentPoolStatus, workers: list[WorkerStatus]) -> None:
    taking = [worker for worker in workers if not (worker.draining or worker.silent_since)]
    sizes = accumulate(len(worker.model_dump_json()) for worker in workers)
    status.workers = [w for w, size in zip(workers, sizes, strict=True) if size <= MAX_LISTED_BYTES]
    status.ready_workers = len(taking)
    status.capacity = sum(worker.max_parallel for worker in taking)
    status.active_runs = sum(len(worker.attempts) for worker in workers)


def _mark_no_worker(pool: AgentPool, now: datetime) -> None:
    advice = f"see kubectl get pods -l {manifests.POOL_LABEL}={pool.name}"
    advice = advice if pool.spec.replicas else "raise spec.replicas, or start one elsewhere"
    message = f"No worker takes runs: {advice}"
    pool.status.clear(INVALID_SPEC, UNREACHABLE)
    pool.status.mark("Ready", False, Reason.NO_WORKER, message, now)
