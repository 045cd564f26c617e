"""Adds the state of the clone and of the push to an attempt's status. It does no I/O."""

from dataclasses import replace
from datetime import datetime, timedelta

from jangar.comms.contracts.git import Push
from jangar.comms.contracts.result import RunResult
from jangar.planning.git.repository import GIT_OUTPUTS
from jangar.planning.git.steps import FinishedPush, PendingGitStep
from jangar.planning.observation import STARTING, RuntimeStatus
from jangar.resources.base import Metadata
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.status import Phase
from jangar.runtimes.job import setup_verdict, verdict
from jangar.runtimes.job.objects import Job, Pod, StateDetail
from jangar.runtimes.job.pod.git import CLONE, PUSH, secret_name

CLONING = Cause(Reason.CLONING, "The repository is being cloned")
PUSHING = Cause(Reason.PUSHING, "The agent succeeded, and its changes are being pushed")
PUSHING_UNFINISHED = Cause(
    Reason.PUSHING_UNFINISHED, "The agent failed, and its work is being pushed to another branch"
)


def judge(
    job: Job,
    pod: Pod | None,
    result: RunResult | None,
    warning: StateDetail | None,
    now: datetime,
    start_grace: timedelta,
) -> RuntimeStatus:
    """Return the attempt's status. For a pod that does not clone, this equals `verdict.judge`."""
    if pod is None or (clone := pod.state_of(CLONE)) is None:
        return verdict.judge(job, pod, result, warning, now, start_grace)
    awaited = f'"{secret_name(job.metadata.name, CLONE)}"'
    if warning and awaited in warning.message:
        warning = None
    is_about_a_service = warning and warning.reason == setup_verdict.PROBE_FAILED
    obstacle = None if is_about_a_service else warning
    seen = verdict.judge(job, pod, result, obstacle, now, start_grace)
    if pod.has_started:
        return _after_the_agent(seen, pod, result, now) if pod.state_of(PUSH) else seen
    if clone.terminated and not clone.terminated.exit_code:
        is_deleted = job.metadata.deletion_timestamp
        return seen if is_deleted else setup_verdict.judge(seen, pod, warning, now, start_grace)
    if clone.terminated:
        has_failed = seen.cause.reason is Reason.RUNNER_FAILED
        cause = Cause(Reason.CLONE_FAILED, f"The clone failed: {_why(clone.terminated)}")
        return replace(seen, cause=cause) if has_failed else seen
    if seen.phase is not Phase.PENDING or _is_terminating(job.metadata, pod.metadata):
        return seen
    if clone.running:
        return RuntimeStatus(Phase.PENDING, CLONING)  # The clone has its own time limit.
    if awaited in seen.cause.message:
        seen = RuntimeStatus(Phase.PENDING, STARTING)
    since = pod.metadata.creation_timestamp
    return replace(seen, pending_git_step=PendingGitStep(CLONE, pod.metadata, since))


def _after_the_agent(
    seen: RuntimeStatus, pod: Pod, result: RunResult | None, now: datetime
) -> RuntimeStatus:
    if results := seen.results:
        outputs = {key: value for key, value in results.outputs.items() if key not in GIT_OUTPUTS}
        seen = replace(seen, results=replace(results, outputs=outputs))
    agent, push = pod.agent.terminated, pod.state_of(PUSH)
    if seen.phase is not Phase.SUCCEEDED or not agent or not push:
        return seen
    # With `git.onFailure: push`, the runner of a failed agent exits with 0, to let the push start.
    failure = verdict.failure_in(result) if result and not result.succeeded else None
    if push.terminated and push.terminated.exit_code == 0 and not failure:
        report = Push.parse(push.terminated.message)
        return replace(seen, finished_push=FinishedPush(report, push.terminated.finished_at or now))
    deleted_at = pod.metadata.deletion_timestamp
    lost_at = deleted_at and deleted_at + verdict.NODE_TIMEOUT
    if pod.has_ended or (lost_at and now >= lost_at):
        interruption = verdict.interruption(pod)
        why = interruption.message if interruption else _why(push.terminated)
        cause = with_push_outcome(failure, why) if failure else push_failure(why)
        return replace(seen, phase=Phase.FAILED, cause=cause)
    cause = PUSHING_UNFINISHED if failure else PUSHING
    seen = replace(seen, phase=Phase.RUNNING, cause=cause, look_again_at=lost_at)
    if push.running or deleted_at:
        return seen
    if agent.blocks_the_pod:
        why = "a process of the agent ran out of memory, so the kubelet starts no further container"
        cause = with_push_outcome(failure, why) if failure else push_failure(why)
        return replace(seen, cause=cause, is_hopeless=True)
    step = PendingGitStep(PUSH, pod.metadata, agent.finished_at or now, failure)
    return replace(seen, pending_git_step=step)


def push_failure(why: str) -> Cause:
    return Cause(Reason.PUSH_FAILED, f"The agent succeeded, but the push failed: {why}")


def with_push_outcome(failure: Cause, outcome: str) -> Cause:
    cause, newline, stderr = failure.message.partition("\n")
    return Cause(failure.reason, f"{cause} ({outcome}){newline}{stderr}")


def _is_terminating(*objects: Metadata) -> bool:
    return any(each.deletion_timestamp for each in objects)


def _why(ended: StateDetail | None) -> str:
    if ended is None:
        return "the pod ended before it"
    if ended.reason == "OOMKilled":
        return "git ran out of memory: raise workload.resources.limits.memory, or set git.depth"
    return ended.message.strip() or f"its container ended with code {ended.exit_code}"
