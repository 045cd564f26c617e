"""The controller of Jobs, which releases each one once its attempt is over.

It makes sure that no pod of the Job can start, that none is running, and that what the agent said
is stored. Only then does the Job lose its finalizer and get its TTL. The finalizer marks the work
as still to be done. If an uninstall has removed the finalizer, the missing TTL does.
"""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

import kopf
import structlog

from jangar.comms.message import Origin
from jangar.controllers.base.context import Context
from jangar.controllers.base.controller import KindController
from jangar.controllers.base.listeners import on_change
from jangar.controllers.runs.runtimes import job_runtime
from jangar.errors import Unavailable
from jangar.kube.cache import Cache, Key, Listener
from jangar.kube.cluster import Cluster, parse_one
from jangar.kube.indexes import BY_OWNER, text_at
from jangar.kube.kinds import AGENT_RUN, JOB, POD, Json, Kind
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.planning.plan import RUN_UID_LABEL
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import AgentRunStatus, RuntimeRef
from jangar.runtimes.job import manifests, suspension
from jangar.runtimes.job.objects import (
    BY_JOB_UID,
    Job,
    Pod,
    is_over,
    is_released,
    trim_job,
    trim_pod,
)
from jangar.runtimes.job.verdict import NODE_TIMEOUT

log = structlog.get_logger()


class JobController(KindController):
    kind, name = JOB, "jobs"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._runtime = context.shared(job_runtime)

    @staticmethod
    def create_caches(registry: kopf.OperatorRegistry) -> Mapping[Kind, Cache]:
        jobs = Cache(BY_OWNER, trim=trim_job, is_at_rest=is_released)
        pods = Cache(BY_JOB_UID, trim=trim_pod, is_at_rest=is_over)

        @kopf.on.event("batch", "v1", "jobs", registry=registry)
        async def on_job(event: kopf.RawEvent, **_: Any) -> None:
            jobs.apply(event)

        @kopf.on.event("", "v1", "pods", registry=registry)
        async def on_pod(event: kopf.RawEvent, **_: Any) -> None:
            pods.apply(event)

        return {JOB: jobs, POD: pods}

    def watches(self) -> Mapping[Kind, Listener]:
        return {
            AGENT_RUN: on_change(self._enqueue_jobs_of),
            **on_job_change(self.cluster, lambda job: self.enqueue(Key.of(job))),
        }

    def _enqueue_jobs_of(self, run: Json) -> None:
        self.enqueue_found(BY_OWNER, Key.of(run).namespace, run["metadata"]["uid"])

    async def process(self, key: Key) -> Outcome:
        body = self.cache.get(key)
        if not body or is_released(body):
            return DONE
        job = Job.model_validate(body)
        attempt = _attempt_of(job)
        if not await self._is_over(attempt):
            return DONE
        ref = RuntimeRef(type="job", namespace=key.namespace, name=key.name, run_uid=attempt.uid)
        pods = self._runtime.cached_pods(job)
        if pods and all(_is_done(job, pod) for pod in pods):
            await self._runtime.revoke(ref)
        else:
            await self._runtime.cancel(ref)
            if waiting := _wait_for(pods, self.clock.now()):
                return waiting
        if not await self._store_messages(job, attempt, pods):
            return BACK_OFF
        ttl = int(job.metadata.annotations.get(manifests.TTL_ANNOTATION, 0))
        await self.cluster.release(JOB, job.metadata, {"ttlSecondsAfterFinished": ttl})
        return DONE

    async def _is_over(self, attempt: Origin) -> bool:
        """A Job is made after its claim, so it is over once the newest status has no such claim."""
        key = Key(attempt.namespace, attempt.name)
        known = _status_of(self.cluster.caches[AGENT_RUN].get(key), attempt)
        if known and (known.is_finished or attempt.sender in known.claimed):
            return known.is_finished
        live = _status_of(await self.cluster.refresh(AGENT_RUN, key), attempt)
        return not live or attempt.sender not in live.claimed

    async def _store_messages(self, job: Job, attempt: Origin, pods: list[Pod]) -> bool:
        """Return whether the Job may go. One that is being deleted gets a single try."""
        pod = next((pod for pod in pods if pod.has_started), None)
        if pod is None and not (job.has_used_its_pod or suspension.has_removed(job, None)):
            return True

        async def read_log() -> bytes | None:
            return await self._runtime.read_log(pod) if pod else None

        try:
            result = pod.result if pod else None
            recovery = await self.context.transcripts.backfill(attempt, result, read_log)
        except Unavailable as error:
            log.warning("cannot store an attempt's undelivered messages yet", error=str(error))
            return job.metadata.deletion_timestamp is not None
        if recovery.recovered or recovery.lost:
            log.info("backfilled", recovered=recovery.recovered, lost=recovery.lost)
        return True


def on_job_change(cluster: Cluster, call: Callable[[Json], None]) -> dict[Kind, Listener]:
    """Make the listeners that call with a Job when it, or a pod of it, changes."""

    def on_pod(pod: Json) -> None:
        name = text_at(pod, "metadata", "labels", "batch.kubernetes.io/job-name")
        if job := cluster.caches[JOB].get(Key(Key.of(pod).namespace, name)):
            call(job)

    return {JOB: on_change(call), POD: on_change(on_pod)}


def _status_of(body: Json | None, attempt: Origin) -> AgentRunStatus | None:
    run = parse_one(AgentRun, body)
    return run.status if run and run.uid == attempt.uid else None


def _attempt_of(job: Job) -> Origin:
    metadata = job.metadata
    return Origin(
        namespace=metadata.namespace,
        name=metadata.annotations.get(manifests.RUN_ANNOTATION, ""),
        uid=metadata.labels[RUN_UID_LABEL],
        sender=metadata.name,
        agent_id=metadata.annotations.get(manifests.AGENT_ANNOTATION, ""),
        step_id=metadata.name,
        run_id=metadata.labels[RUN_UID_LABEL],
        stage=metadata.annotations.get(manifests.STAGE_ANNOTATION),
    )


def _is_done(job: Job, pod: Pod) -> bool:
    """Whether the pod stops by itself, and the Job will make none in its place."""
    return pod.has_ended and not (pod.is_kept_alive or suspension.has_removed(job, pod))


def _wait_for(pods: list[Pod], now: datetime) -> Outcome | None:
    """Wait for a running pod to send its last messages, unless its node has stopped answering."""
    for pod in pods:
        if pod.agent.running:
            deleted_at = pod.metadata.deletion_timestamp
            if deleted_at is None or now < deleted_at + NODE_TIMEOUT:
                return Outcome(look_again_at=deleted_at and deleted_at + NODE_TIMEOUT)
    return None
