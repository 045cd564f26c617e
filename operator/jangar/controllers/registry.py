"""Putting the reconcilers of one term together, and handing each object to its own."""

from collections.abc import Awaitable, Callable
from datetime import timedelta
from functools import partial
from typing import Any, Final, Protocol

import structlog
from pydantic import ValidationError

from jangar.controllers.base import readiness
from jangar.controllers.base.indexes import RECONCILE_FAILED
from jangar.controllers.base.metrics import ControllerMetrics
from jangar.controllers.base.nats_access import NatsAccess
from jangar.controllers.base.queues import Queues
from jangar.controllers.base.status_writer import StatusWriter, report_malformed
from jangar.controllers.issues.tracking import Tracking
from jangar.controllers.pools.controller import Pools
from jangar.controllers.runs.admission import Admission
from jangar.controllers.runs.attempts import Attempts
from jangar.controllers.runs.controller import RunReconciler
from jangar.controllers.runs.hooks.git import GitHook
from jangar.controllers.runs.hooks.memory import MemoryHook
from jangar.controllers.runs.job_cleanup import JobCleanup
from jangar.controllers.runs.plans import Plans
from jangar.controllers.runs.policy_check import PolicyCheck
from jangar.controllers.runs.retention import Retention
from jangar.controllers.runs.signals import SignalRelay
from jangar.controllers.runs.slots import Slots
from jangar.errors import Unavailable
from jangar.kube import kinds
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster, kind_of
from jangar.kube.errors import Conflict
from jangar.kube.events import Recorder
from jangar.kube.workqueue import DONE, Outcome
from jangar.planning.runtimes.remote import REMOTE_RUNTIMES
from jangar.resources.agent import Agent
from jangar.resources.approval import AgentApproval
from jangar.resources.catalog import KINDS, AnyResource
from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.memory import Memory
from jangar.resources.policy import AgentPolicy
from jangar.resources.pool import AgentPool
from jangar.resources.provider import AgentProvider
from jangar.resources.runs.run import AgentRun
from jangar.runtimes.job.adapter import JobRuntime
from jangar.runtimes.protocol import Host, RuntimeAdapter
from jangar.runtimes.remote import RemoteRuntimes
from jangar.settings.operator import OperatorSettings
from jangar.transcripts.service import Transcripts

_READINESS: Final[dict[type[AnyResource], Callable[[Any, Cluster], Awaitable[Outcome]]]] = {
    AgentProvider: readiness.reconcile_provider,
    Agent: readiness.reconcile_agent,
    Memory: readiness.reconcile_memory,
    AgentPolicy: readiness.reconcile_readable,
    AgentApproval: readiness.reconcile_readable,
}


class Service(Protocol):
    """It works in the background until the term ends."""

    async def run(self) -> None: ...


class Reconcilers:
    def __init__(
        self,
        cluster: Cluster,
        settings: OperatorSettings,
        transcripts: Transcripts,
        metrics: ControllerMetrics,
    ) -> None:
        self._cluster, self._metrics = cluster, metrics
        self._events = Recorder(cluster.kube)
        queues = self.queues = Queues(cluster, metrics)
        for model in KINDS:
            queues.of[kind_of(model)] = queues.new(model.plural, partial(self._reconcile, model))
        runs = queues.of[kinds.AGENT_RUN]
        self.slots = Slots(cluster, settings, runs.add)

        jobs = JobRuntime(cluster, settings, NatsAccess(settings).of_attempt)
        remote = RemoteRuntimes(cluster, settings, queues.wake_run, runs.aside)
        host = Host(queues.wake_run, cluster.kube.fence)
        wake_pool = queues.of[kinds.AGENT_POOL].add
        self._pools = Pools(cluster, settings, metrics, host, wake_pool=wake_pool, aside=runs.aside)
        runtimes: dict[str, RuntimeAdapter] = {"job": jobs, "pool": self._pools.runs}
        runtimes |= dict.fromkeys(REMOTE_RUNTIMES, remote)

        plans = Plans(cluster, settings)
        admission = Admission(cluster, plans, PolicyCheck(cluster, settings), self.slots)
        git = GitHook(cluster, plans, settings.source_hosts, runs.aside)
        memories = MemoryHook(cluster, self._events, runs.aside)
        backoff = timedelta(seconds=settings.retry_backoff_seconds)
        attempts = Attempts(cluster, plans, admission, runtimes, git, memories, metrics, backoff)
        self._runs = RunReconciler(plans, admission, attempts)
        self._tracking = Tracking(cluster, settings, queues.of)

        queues.of[kinds.JOB] = queues.new("jobs", JobCleanup(cluster, jobs, transcripts).reconcile)
        retention = Retention(cluster, settings.run_ttl_seconds)
        queues.retention = queues.new("retention", retention.reconcile, workers=1)
        queues.summaries = queues.new("summaries", memories.keep_summary, workers=8)
        signals = SignalRelay(cluster, settings)
        self.services: list[Service] = [*queues.all, self._events, signals, remote, git]
        self.services += [self._pools, self._tracking]

    async def _reconcile(self, model: type[AnyResource], key: Key) -> Outcome:
        if (body := self._cluster.caches[kind_of(model)].get(key)) is None:
            return DONE
        try:
            resource = model.model_validate(body)
        except ValidationError as error:
            await report_malformed(self._cluster, model, body, error)
            return DONE
        writer = StatusWriter(resource, self._cluster, self._events, self._metrics)
        structlog.contextvars.bind_contextvars(**_log_fields(resource))
        if isinstance(resource, AgentRun):
            outcome = await self._reconcile_run(resource, writer)
        elif isinstance(resource, ImplementationSpec | ImplementationSource):
            outcome = await self._tracking.reconcile(resource, writer)
        elif isinstance(resource, AgentPool):
            outcome = await self._pools.reconcile(resource)
        else:
            outcome = await _READINESS[model](resource, self._cluster)
        await writer.save()
        return outcome

    async def _reconcile_run(self, run: AgentRun, writer: StatusWriter) -> Outcome:
        try:
            outcome = await self._runs.reconcile(run, writer)
        except (Conflict, Unavailable):
            raise
        except Exception as error:
            await writer.report_failure(error)
            raise
        run.status.clear(RECONCILE_FAILED)
        return outcome


def _log_fields(resource: AnyResource) -> dict[str, str | None]:
    if isinstance(resource, AgentRun):
        plan = resource.status.plan
        work = plan.implementation_uid if plan else None
        return {"agentRun.uid": resource.uid, "implementationSpec.uid": work}
    return {"implementationSpec.uid": resource.uid} if type(resource) is ImplementationSpec else {}
