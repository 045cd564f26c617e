"""Derives an attempt's status and its cause from the Job and its pod. It does no I/O."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Final

from jangar.comms.contracts import result as runner
from jangar.comms.contracts.git import TIME_LIMIT_SECONDS
from jangar.comms.contracts.result import RunResult
from jangar.comms.contracts.setup import TRANSFER_SECONDS
from jangar.planning.observation import STARTING, Results, RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.status import Artifact, MessageCounts, Phase, Usage
from jangar.runtimes.job import suspension
from jangar.runtimes.job.objects import Job, Pod, StateDetail
from jangar.runtimes.job.pod.containers import AGENT
from jangar.runtimes.job.quota import quota_cause

#: If a deleted pod still exists this long after its grace period, its node counts as lost.
NODE_TIMEOUT: Final = timedelta(seconds=30)
#: Events are read for a Job that has no pod after `USUAL_START`, and for a pod that is still
#: waiting after `SLOW_START`.
USUAL_START: Final = timedelta(seconds=2)
SLOW_START: Final = 4 * USUAL_START
_GRACE_FACTOR_WITHOUT_CAUSE: Final = 6
_QUOTA_POLL: Final = timedelta(seconds=30)

_NODE_LOSSES: Final = ("DeletionByTaintManager", "DeletionByPodGC", "NodeLost", "NodeShutdown")
_IMAGE_FAULTS: Final = re.compile("ErrImage.*|ImagePullBackOff|InvalidImageName|ImageInspectError")
_MISSING_SECRET: Final = re.compile(r'secret "[^"]+" not found|key \S+ in Secret')
_RUNNER_REASONS: Final = {
    runner.TIMEOUT: Reason.TIMEOUT,
    runner.BUDGET_EXCEEDED: Reason.BUDGET_EXCEEDED,
    runner.BINARY_NOT_FOUND: Reason.BINARY_NOT_FOUND,
    runner.RUNNER_FAILED: Reason.RUNNER_FAILED,
    runner.SETUP_FAILED: Reason.SETUP_FAILED,
    runner.WAITING_FOR_INPUT: Reason.WAITING_FOR_INPUT,
}


def judge(
    job: Job,
    pod: Pod | None,
    result: RunResult | None,
    warning: StateDetail | None,
    now: datetime,
    start_grace: timedelta,
) -> RuntimeStatus:
    """Return the attempt's status.

    `warning` is the newest Warning Event of a workload that has not started.
    """
    seen = _judge_pod(pod, result, now) if pod else _judge_job(job)
    if seen.phase is Phase.SUCCEEDED or (result and result.reason != runner.TERMINATED):
        return seen  # It ended by itself, whatever has happened to the Job.
    if job.metadata.deletion_timestamp:
        deleted = Cause(Reason.NOT_FOUND, f'Job "{job.metadata.name}" was deleted')
        phase = seen.phase if pod else Phase.FAILED
        return replace(seen, phase=phase, cause=deleted, is_hopeless=True)
    if suspended := suspension.judge(job, pod, seen):
        return suspended
    if seen.phase is not Phase.PENDING or (pod and pod.metadata.deletion_timestamp):
        return seen
    if not pod and job.has_used_its_pod:
        return seen  # the Job controller is about to say how the pod ended
    return _judge_start(
        waiting_since(job, pod), _obstacle(pod, warning) or seen.cause, now, start_grace
    )


def _judge_job(job: Job) -> RuntimeStatus:
    """Derive the status from the Job alone, when its pod is gone or not yet created."""
    name = job.metadata.name
    if job.status.condition("Complete", "SuccessCriteriaMet"):
        message = "The agent succeeded, but its pod was deleted before its outputs were read"
        return RuntimeStatus(Phase.SUCCEEDED, Cause(Reason.COMPLETED, message))
    failed = job.status.condition("Failed", "FailureTarget")
    if failed and failed.reason == "PodFailurePolicy":
        return RuntimeStatus.failed(Reason.EVICTED, f'The pod of Job "{name}" was evicted')
    has_vanished_uncounted = job.chosen_pod and not job.has_used_its_pod
    if failed or has_vanished_uncounted:
        return RuntimeStatus.failed(Reason.NOT_FOUND, f'The pod of Job "{name}" was deleted')
    return _starting()


def _judge_pod(pod: Pod, result: RunResult | None, now: datetime) -> RuntimeStatus:
    state = pod.agent.terminated or pod.agent.running
    started_at = state.started_at if state and state.reason != "StartError" else None
    if pod.has_ended or pod.agent.terminated:
        cause = _ending(pod, result)
        phase = Phase.SUCCEEDED if cause.reason is Reason.COMPLETED else Phase.FAILED
        return RuntimeStatus(phase, cause, started_at, _results(pod, result))
    # A pod's deletionTimestamp is the end of its grace period.
    lost_at = pod.metadata.deletion_timestamp and pod.metadata.deletion_timestamp + NODE_TIMEOUT
    if lost_at and now >= lost_at:
        return RuntimeStatus(Phase.FAILED, _disruption(pod) or _deleted(pod), started_at)
    if not pod.agent.running:
        return replace(_starting(), look_again_at=lost_at)
    cause = Cause(Reason.RUNNING, f'The agent is running in pod "{pod.metadata.name}"')
    return RuntimeStatus(Phase.RUNNING, cause, started_at, look_again_at=lost_at)


def _ending(pod: Pod, result: RunResult | None) -> Cause:
    ended = pod.agent.terminated
    if (ended.exit_code == 0) if ended else (pod.status.phase == "Succeeded"):
        return Cause(Reason.COMPLETED, "The agent succeeded")
    if ended and ended.reason == "OOMKilled":
        advice = "raise workload.resources.limits.memory"
        return Cause(Reason.OOM_KILLED, f"The container ran out of memory: {advice}")
    if result and result.reason not in (runner.TERMINATED, runner.COMPLETED):
        return failure_in(result)
    if cause := interruption(pod) or _start_failure(pod):
        return cause
    if ended is None or ended.reason == "ContainerStatusUnknown":
        return Cause(Reason.NODE_LOST, f"The node lost track of the pod. {pod.status.message}")
    if result and result.reason == runner.TERMINATED:
        return Cause(Reason.AGENT_FAILED, result.message)
    return Cause(Reason.AGENT_FAILED, f"The container ended with code {ended.exit_code}")


def failure_in(result: RunResult) -> Cause:
    return Cause(_RUNNER_REASONS.get(result.reason, Reason.AGENT_FAILED), result.message)


def interruption(pod: Pod) -> Cause | None:
    return _disruption(pod) or (_deleted(pod) if pod.metadata.deletion_timestamp else None)


def _disruption(pod: Pod) -> Cause | None:
    target = pod.status.condition("DisruptionTarget")
    reason = pod.status.reason or (target.reason if target else "")
    message = pod.status.message or (target.message if target else "")
    if reason in _NODE_LOSSES or "node shutdown" in message:
        return Cause(Reason.NODE_LOST, f"The pod's node was lost: {message}")
    # A kubelet that rejects a pod at admission gives reasons such as OutOfcpu.
    if target or reason in ("Evicted", "Preempting", "NodeAffinity") or reason.startswith("OutOf"):
        return Cause(Reason.EVICTED, f"The pod was evicted: {message}")
    return None


def _deleted(pod: Pod) -> Cause:
    return Cause(Reason.NOT_FOUND, f'Pod "{pod.metadata.name}" was deleted')


def _start_failure(pod: Pod) -> Cause | None:
    for container in pod.status.init_container_statuses:
        is_step = container.name != AGENT and not container.is_service
        ended = container.state.terminated if is_step else None
        if ended and ended.exit_code and ended.reason != "ContainerStatusUnknown":
            detail = ended.message or f"exit code {ended.exit_code}"
            return Cause(Reason.RUNNER_FAILED, f'Container "{container.name}" failed: {detail}')
    if (ended := pod.agent.terminated) and ended.reason in ("StartError", "ContainerCannotRun"):
        return Cause(Reason.RUNNER_FAILED, f"agent-runner could not be started: {ended.message}")
    return None


def _obstacle(pod: Pod | None, warning: StateDetail | None) -> Cause | None:
    if pod is None:
        if warning and warning.reason == "FailedCreate":
            refused = Cause(Reason.SUBMIT_FAILED, f"The pod was refused: {warning.message}")
            return quota_cause(warning.message) or refused
        return None
    refusal = pod.status.condition("PodScheduled", status="False")
    # The `SchedulingGated` condition from our own gate stays until the scheduler sees the pod.
    if refusal and (refusal.reason != "SchedulingGated" or pod.is_gated_by_others):
        return Cause(Reason.UNSCHEDULABLE, f"No node takes the pod: {refusal.message}")
    containers = (*pod.status.init_container_statuses, *pod.status.container_statuses)
    faults = [
        waiting
        for each in containers
        if (waiting := each.state.waiting)
        and waiting.reason not in ("", "ContainerCreating", "PodInitializing")
    ]
    if (fault := faults[0] if faults else warning) is None:
        return None
    if _IMAGE_FAULTS.fullmatch(fault.reason):
        return Cause(Reason.IMAGE_PULL_FAILED, f"The image cannot be pulled: {fault.message}")
    reason = Reason.MISSING_SECRET if _MISSING_SECRET.search(fault.message) else Reason.START_FAILED
    return Cause(reason, f"The pod cannot start: {fault.reason}: {fault.message}")


def longest_start(plan: RunPlan, grace: timedelta) -> timedelta:
    """Return the longest time from a submit until the agent starts or is given up.

    A wait for a quota or in a queue does not count, as the attempt is submitted again after it.
    """
    waits, seconds = 1, 0
    if plan.git:
        waits, seconds = 2, TIME_LIMIT_SECONDS
    if plan.repository:
        waits += len(plan.repository.services)
    if plan.setup:
        waits, seconds = waits + 1, seconds + plan.setup.timeout_seconds + 2 * TRANSFER_SECONDS
    return grace * (waits * _GRACE_FACTOR_WITHOUT_CAUSE + 1) + timedelta(seconds=seconds)


def waiting_since(job: Job, pod: Pod | None) -> datetime:
    """Return when the start last made progress, which is when its grace time began."""
    times = [job.metadata.creation_timestamp, job.status.start_time]
    if pod:
        ended = (c.state.terminated for c in pod.status.init_container_statuses if not c.is_service)
        times += [
            pod.metadata.creation_timestamp,
            *(each.finished_at for each in ended if each and not each.exit_code),
        ]
    return max(filter(None, times))


def _judge_start(since: datetime, cause: Cause, now: datetime, grace: timedelta) -> RuntimeStatus:
    if cause.reason is Reason.QUOTA_EXCEEDED:
        again = now + min(max(now - since, USUAL_START), _QUOTA_POLL)
        return RuntimeStatus(Phase.PENDING, cause, look_again_at=again)
    if cause.reason is Reason.SUBMITTED:
        grace *= _GRACE_FACTOR_WITHOUT_CAUSE
    if now < since + grace:
        # Some obstacles show only in Events, which are not watched, so poll with a backoff.
        again = min(now + max(now - since, USUAL_START), since + grace)
        return RuntimeStatus(Phase.PENDING, cause, look_again_at=again)
    if cause.reason is Reason.SUBMITTED:
        message = f"The pod did not start within {grace.total_seconds():.0f} s"
        cause = Cause(Reason.START_FAILED, message)
    return RuntimeStatus(Phase.PENDING, cause, is_hopeless=True)


def _starting() -> RuntimeStatus:
    return RuntimeStatus(Phase.PENDING, STARTING)


def _results(pod: Pod, result: RunResult | None) -> Results | None:
    if result is None:
        return Results(exit_code=pod.agent.terminated.exit_code) if pod.agent.terminated else None
    return Results(
        exit_code=result.exit_code,
        artifacts=[Artifact.model_validate(artifact.to_dict()) for artifact in result.artifacts],
        outputs=result.outputs,
        usage=Usage.model_validate(result.usage) if result.usage else None,
        messages=MessageCounts(
            sent=result.sent, undelivered=result.undelivered, dropped=result.dropped
        ),
        is_fatal=result.fatal,
        session=result.session,
        checkpoint=result.checkpoint,
    )
