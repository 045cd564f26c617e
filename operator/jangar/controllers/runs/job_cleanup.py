"""Letting go of a Job whose attempt is over.

In order: no pod of it can start, none is running, what it said is stored, and only then does it
lose its finalizer and get its TTL. The finalizer is the note that this is still to be done; after
an uninstall has taken it away, the missing TTL is.
"""

from dataclasses import dataclass
from datetime import UTC, datetime

import structlog

from jangar.comms.message import Origin
from jangar.errors import Unavailable
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster, parse_one
from jangar.kube.kinds import AGENT_RUN, JOB, Json
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.planning.plan import RUN_UID_LABEL
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import AgentRunStatus, RuntimeRef
from jangar.runtimes.job import manifests
from jangar.runtimes.job.adapter import JobRuntime
from jangar.runtimes.job.objects import Job, Pod, is_released
from jangar.runtimes.job.verdict import NODE_SILENCE
from jangar.transcripts.service import Transcripts

log = structlog.get_logger()


@dataclass(frozen=True)
class JobCleanup:
    cluster: Cluster
    runtime: JobRuntime
    transcripts: Transcripts

    async def reconcile(self, key: Key) -> Outcome:
        body = self.cluster.caches[JOB].get(key)
        if not body or is_released(body):
            return DONE
        job = Job.model_validate(body)
        attempt = _attempt_of(job)
        if not await self._is_over(attempt):
            return DONE
        ref = RuntimeRef(type="job", namespace=key.namespace, name=key.name, run_uid=attempt.uid)
        pods = self.runtime.cached_pods(job)
        if pods and all(pod.has_ended for pod in pods):
            await self.runtime.revoke(ref)
        else:
            await self.runtime.cancel(ref)
            if waiting := _wait_for(pods):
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
        """Whether the Job may go. One that is being deleted gets one try, and holds nothing up."""
        pod = next((pod for pod in pods if pod.has_started), None)
        if pod is None and not job.has_used_its_pod:
            return True

        async def read_log() -> bytes | None:
            return await self.runtime.read_log(pod) if pod else None

        try:
            result = pod.result if pod else None
            recovery = await self.transcripts.backfill(attempt, result, read_log)
        except Unavailable as error:
            log.warning("cannot store an attempt's undelivered messages yet", error=str(error))
            return job.metadata.deletion_timestamp is not None
        if recovery.recovered or recovery.lost:
            log.info("backfilled", recovered=recovery.recovered, lost=recovery.lost)
        return True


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


def _wait_for(pods: list[Pod]) -> Outcome | None:
    """For a pod's last words, unless its node has fallen silent."""
    for pod in pods:
        if pod.agent.running:
            deleted_at = pod.metadata.deletion_timestamp
            if deleted_at is None or datetime.now(UTC) < deleted_at + NODE_SILENCE:
                return Outcome(look_again_at=deleted_at and deleted_at + NODE_SILENCE)
    return None
