"""The adapter of the `job` runtime.

A Job carries a finalizer until its result is saved, so a claimed attempt that has no Job has never
run, and creating the Job again is safe.
"""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Protocol

from jangar.clock import Clock
from jangar.comms.contracts.result import RunResult, with_overflow
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster
from jangar.kube.errors import Conflict, KubeError, NotFound, Refused
from jangar.kube.kinds import EVENT, JOB, POD, SECRET, Json, Kind
from jangar.kube.secrets import find_secret
from jangar.planning.observation import RuntimeStatus
from jangar.planning.plan import RUN_UID_LABEL, RunPlan
from jangar.resources.base import Metadata
from jangar.resources.reasons import Cause, Reason, RunError
from jangar.resources.runs.status import RuntimeRef
from jangar.runtimes.job import git_verdict, manifests, quota, scheduling_gate, suspension, verdict
from jangar.runtimes.job.objects import BY_JOB_UID, JOB_UID_LABEL, Job, Pod, StateDetail
from jangar.runtimes.job.pod.containers import AGENT
from jangar.runtimes.job.pod.setup import cache_secret_name
from jangar.settings.runs import RunSettings


class NatsCredentials(Protocol):
    """Each method returns the variables for a Secret. A file is given as its contents."""

    def of_attempt(self, plan: RunPlan) -> dict[str, str]: ...

    def of_cache(self, plan: RunPlan) -> dict[str, str]: ...


async def create_owned(cluster: Cluster, kind: Kind, body: Json, owner_uid: str) -> Metadata:
    """Create an object for a run. One that exists is adopted only if it has the same owner."""
    name = body["metadata"]["name"]
    try:
        metadata = Metadata.model_validate((await cluster.create(kind, body))["metadata"])
    except Refused as error:
        refused = Cause(Reason.SUBMIT_FAILED, f'{kind.name} "{name}" was refused: {error}')
        raise RunError(*(quota.quota_cause(str(error)) or refused)) from error
    if not metadata.is_owned_by(owner_uid):
        raise RunError(
            Reason.SUBMIT_FAILED,
            f'{kind.name} "{name}" exists and does not belong to this run: start a new run',
        )
    return metadata


class JobRuntime:
    def __init__(
        self,
        cluster: Cluster,
        settings: RunSettings,
        nats: NatsCredentials,
        clock: Clock,
    ) -> None:
        self._cluster, self._kube = cluster, cluster.kube
        self._settings = settings
        self._nats, self._clock = nats, clock

    async def submit(self, plan: RunPlan) -> RuntimeRef:
        cluster, nats = self._cluster, self._nats.of_attempt(plan)
        try:
            secret = await create_owned(
                cluster, SECRET, manifests.build_secret(plan, nats), plan.uid
            )
            if nats and plan.setup and plan.setup.cache:
                body = manifests.build_cache_secret(plan, self._nats.of_cache(plan), secret.uid)
                await create_owned(cluster, SECRET, body, secret.uid)
            body = manifests.build_job(plan, self._settings, nats)
            job = await create_owned(cluster, JOB, body, plan.uid)
        except RunError as error:
            if error.cause.reason is Reason.QUOTA_EXCEEDED:
                await self._discard_secrets(plan.ref)
                await quota.make_room(cluster, plan.namespace, error.cause)
            raise
        return plan.ref.model_copy(update={"uid": job.uid})

    async def get_status(self, ref: RuntimeRef) -> RuntimeStatus:
        now = self._clock.now()
        job = _owned(self._cluster.caches[JOB].get(Key(ref.namespace, ref.name)), ref)
        pod = scheduling_gate.own_pod(job, self.cached_pods(job)) if job else None
        grace = timedelta(seconds=self._settings.start_grace_seconds)
        if job and pod and pod.metadata.deletion_timestamp:
            job = await self._live_job(ref)  # The cache may not show yet that it is suspended.
        elif not pod and not (job and _awaits_its_pod(job, now, grace)):
            # Read the pods before the Job, which records how a pod ended before the pod can vanish.
            pods = await self._live_pods(job) if job else []
            job = await self._live_job(ref)
            if job:
                pod = scheduling_gate.own_pod(job, pods) or scheduling_gate.own_pod(
                    job, await self._live_pods(job)
                )
        if job is None:
            return RuntimeStatus.failed(Reason.NOT_FOUND, f'Job "{ref.name}" was deleted')
        is_stuck = _may_be_stuck(job, pod, now, grace)
        warning = await self._last_warning((pod or job).metadata) if is_stuck else None
        result = await self._result(pod) if pod else None
        seen = git_verdict.judge(job, pod, result, warning, now, grace)
        await quota.make_room(self._cluster, ref.namespace, seen.cause)
        is_held = seen.is_hopeless or job.spec.suspend
        if pod and pod.is_gated and not (is_held or pod.metadata.deletion_timestamp):
            if await self._has_aged_secrets(ref, job, pod, grace):
                await self._discard_secrets(ref)
                return replace(seen, needs_submit=True)
            try:
                await scheduling_gate.open_gate(self._cluster, job, pod)
            except Refused as error:
                message = f'Pod "{pod.metadata.name}" could not be let through its gate: {error}'
                return RuntimeStatus.failed(Reason.SUBMIT_FAILED, message)
        return seen

    async def cancel(self, ref: RuntimeRef) -> None:
        await self.revoke(ref)
        if (job := await self._live_job(ref)) is None:
            return
        pods = await self._live_pods(job)
        counted = (pod for pod in pods if not suspension.has_removed(job, pod))
        if not job.has_used_its_pod and not any(p.has_started or p.has_ended for p in counted):
            # Deleting the Job is what keeps its controller from making a pod later.
            await self._delete(JOB, job.metadata)
        for pod in pods:
            if not pod.has_ended or pod.is_kept_alive:
                await self._stop(pod)

    async def revoke(self, ref: RuntimeRef) -> None:
        """Delete the attempt's Secret. From here on, no pod of the attempt can start."""
        secret = await find_secret(self._kube, ref.namespace, ref.name)
        if secret and secret.metadata.is_owned_by(ref.run_uid):
            await self._delete(SECRET, secret.metadata)

    def cached_pods(self, job: Job) -> list[Pod]:
        bodies = self._cluster.caches[POD].find(
            BY_JOB_UID, job.metadata.namespace, job.metadata.uid
        )
        return [Pod.model_validate(body) for body in bodies]

    async def read_log(self, pod: Pod) -> bytes | None:
        """Return the agent container's log, or None if it is gone or was never written."""
        try:
            where = pod.metadata
            return await self._kube.read_log(where.namespace, where.name, AGENT)
        except Refused:
            return None

    async def _has_aged_secrets(
        self, ref: RuntimeRef, job: Job, pod: Pod, grace: timedelta
    ) -> bool:
        """Whether the pod came so late that its credentials may expire before its agent ends."""
        oldest = pod.metadata.creation_timestamp - grace
        if job.chosen_pod or job.metadata.creation_timestamp >= oldest:
            return False
        secret = await find_secret(self._kube, ref.namespace, ref.name)
        return secret is None or secret.metadata.creation_timestamp < oldest

    async def _discard_secrets(self, ref: RuntimeRef) -> None:
        """Delete the Secrets of an attempt that has not begun, so that a submit makes new ones."""
        cache = await find_secret(self._kube, ref.namespace, cache_secret_name(ref.name))
        if cache and cache.metadata.labels.get(RUN_UID_LABEL) == ref.run_uid:
            await self._delete(SECRET, cache.metadata)
        await self.revoke(ref)

    async def _stop(self, pod: Pod) -> None:
        if not pod.has_started:
            await self._delete(POD, pod.metadata)
            return
        # An expired deadline stops the pod as gracefully as a deletion, but keeps its log and
        # result.
        changes = {"metadata": {"uid": pod.metadata.uid}, "spec": {"activeDeadlineSeconds": 1}}
        with suppress(NotFound):
            await self._kube.patch(POD, pod.metadata.namespace, pod.metadata.name, changes)

    async def _result(self, pod: Pod) -> RunResult | None:
        result = pod.result
        if result and result.overflow:
            try:
                return with_overflow(result, await self.read_log(pod) or b"")
            except KubeError:
                # If the node never answers again, its pods get deleted, which ends the retries.
                if not pod.metadata.deletion_timestamp:
                    raise
        return result

    async def _live_job(self, ref: RuntimeRef) -> Job | None:
        return _owned(await self._kube.get(JOB, ref.namespace, ref.name), ref)

    async def _live_pods(self, job: Job) -> list[Pod]:
        labels = f"{JOB_UID_LABEL}={job.metadata.uid}"
        bodies = await self._kube.list(POD, job.metadata.namespace, labels=labels)
        return [Pod.model_validate(body) for body in bodies]

    async def _last_warning(self, about: Metadata) -> StateDetail | None:
        fields = f"involvedObject.uid={about.uid},type=Warning,reason!=FailedScheduling"
        events = await self._kube.list(EVENT, about.namespace, fields=fields)
        newest = max(
            events, key=lambda each: int(each["metadata"]["resourceVersion"]), default=None
        )
        return StateDetail.model_validate(newest) if newest else None

    async def _delete(self, kind: Kind, metadata: Metadata) -> None:
        with suppress(Conflict):  # another object has the name by now
            await self._kube.delete(kind, metadata.namespace, metadata.name, uid=metadata.uid)


def _owned(body: Json | None, ref: RuntimeRef) -> Job | None:
    job = Job.model_validate(body) if body else None
    is_ours = job and job.metadata.is_owned_by(ref.run_uid) and ref.uid in (None, job.metadata.uid)
    return job if is_ours else None


def _awaits_its_pod(job: Job, now: datetime, grace: timedelta) -> bool:
    """Return True if the Job is new and a missing pod is normal, so the cache can be trusted."""
    is_untouched = not (job.chosen_pod or job.has_used_its_pod or job.metadata.deletion_timestamp)
    return is_untouched and now - verdict.waiting_since(job, None) < grace


def _may_be_stuck(job: Job, pod: Pod | None, now: datetime, grace: timedelta) -> bool:
    """Return True if Events should be read to learn why nothing is running.

    The API server scans all of a namespace's Events to answer, so a cluster that is merely slow is
    not asked.
    """
    if job.spec.suspend or (pod and (pod.has_started or pod.has_ended)):
        return False
    age = now - verdict.waiting_since(job, pod)
    if age >= grace:
        return True
    if pod:
        return age >= verdict.SLOW_START and pod.status.condition("PodScheduled") is not None
    has_tried_in_vain = job.status.start_time is not None and not job.status.active
    return age >= verdict.USUAL_START and has_tried_in_vain and not job.has_used_its_pod
