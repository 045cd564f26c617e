"""The state machine of attempts. Each function changes a `Progress`, and nothing else.

A final phase is never left, and an attempt's number is claimed only once the attempt before it has
ended. Saving the status by compare-and-swap makes that hold between replicas too.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Final, Self

from jangar.comms.contracts.outputs import QUESTION_OUTPUT
from jangar.planning import questions
from jangar.planning.budgets.allowances import allowance_for
from jangar.planning.observation import STARTING, Results, RuntimeStatus
from jangar.planning.plan import RunPlan, Stage, workload_name
from jangar.resources.base import MAX_MESSAGE
from jangar.resources.reasons import Cause, Reason, RetryPolicy, RunError
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import FINAL_PHASES, Phase, Progress, RuntimeRef, Stop, Usage

#: The runner stops an attempt at its timeout. The operator does so only if the attempt is still
#: running this much later.
TIMEOUT_MARGIN: Final = timedelta(seconds=10)
MAX_RETRY_DELAY: Final = timedelta(minutes=5)

_FINAL_PHASE_OF: Final = {
    Reason.COMPLETED: Phase.SUCCEEDED,
    Reason.CANCELLED: Phase.CANCELLED,
    Reason.SKIPPED: Phase.SKIPPED,
}


@dataclass(frozen=True)
class Task:
    """Something that has attempts: a run, one iteration of a workflow step, or a compensation."""

    run: AgentRun
    #: The part of the run's status that describes this task.
    progress: Progress
    stage: Stage | None = None
    retry_backoff_seconds: int | None = None

    @classmethod
    def of(cls, run: AgentRun) -> Self:
        return cls(run, run.status)


def explain(progress: Progress, cause: Cause) -> None:
    progress.phase = progress.phase or Phase.PENDING
    progress.reason, progress.message = cause.reason.value, _shortened(cause.message)


def _shortened(message: str) -> str:
    """Remove the middle, since the cause is at the start and a traceback's error at the end."""
    half = MAX_MESSAGE // 2
    return message if len(message) <= MAX_MESSAGE else f"{message[: half - 1]}…{message[-half:]}"


def claim(progress: Progress, plan: RunPlan) -> None:
    """Claim the first attempt. Nothing may be created until this is saved."""
    progress.attempt, progress.runtime_ref, progress.plan = 1, plan.ref, plan.summary
    # A quota that refuses the plan's ConfigMap has the claim repeated, which must write nothing.
    if progress.reason != Reason.QUOTA_EXCEEDED:
        explain(progress, STARTING)


def submitted(progress: Progress, ref: RuntimeRef) -> None:
    progress.runtime_ref, progress.retry_at = ref, None
    explain(progress, STARTING)


def follow(task: Task, seen: RuntimeStatus, now: datetime, backoff: timedelta) -> None:
    """Update the task's progress from the runtime's report on the current attempt."""
    progress = task.progress
    if seen.started_at:
        progress.phase, progress.started_at = Phase.RUNNING, progress.started_at or seen.started_at
    if seen.phase in FINAL_PHASES:
        _conclude(task, seen, now, backoff)
    elif stop := progress.stopping or _reason_to_stop(task, seen, now):
        progress.stopping = stop
        explain(progress, Cause(Reason.STOPPING, stop.message))
    # A STARTING report is out of date once the attempt is running.
    elif not (seen.cause == STARTING and progress.reason == Reason.RUNNING):
        explain(progress, seen.cause)


def deadline(progress: Progress, seen: RuntimeStatus) -> datetime | None:
    """Return the time at which the operator stops the attempt if it is still running."""
    timeout = progress.plan and progress.plan.timeout_seconds
    # A push has its own time limits.
    is_pushing = seen.cause.reason in (Reason.PUSHING, Reason.PUSHING_UNFINISHED)
    if not timeout or not seen.started_at or progress.stopping or is_pushing:
        return None
    return seen.started_at + timedelta(seconds=timeout) + TIMEOUT_MARGIN


def cancellation(run: AgentRun) -> Cause:
    return Cause(Reason.CANCELLED, f"The run was {'cancelled' if run.spec.cancel else 'deleted'}")


def finish(progress: Progress, cause: Cause, now: datetime) -> None:
    kept = progress.checkpoint.message if progress.checkpoint else None
    if kept and cause.reason is not Reason.COMPLETED and kept not in cause.message:
        # The cause stays the first line, and the agent's stderr the last.
        first, newline, rest = cause.message.partition("\n")
        cause = Cause(cause.reason, f"{first}\n{kept}{newline}{rest}")
    explain(progress, cause)
    progress.phase = _FINAL_PHASE_OF.get(cause.reason, Phase.FAILED)
    progress.finished_at = now.replace(microsecond=0)  # The API server stores whole seconds.
    progress.stopping = progress.retry_at = progress.allowance = None


def finish_with(progress: Progress, seen: RuntimeStatus, now: datetime) -> None:
    """End as the attempt did, with no retry."""
    if seen.results:
        _record(progress, seen.results)
    finish(progress, seen.cause, now)


def _reason_to_stop(task: Task, seen: RuntimeStatus, now: datetime) -> Stop | None:
    if task.run.is_cancel_requested:
        cause = cancellation(task.run)
    elif seen.is_hopeless:
        cause = seen.cause
    elif (due := deadline(task.progress, seen)) and now >= due:
        cause = Cause(Reason.TIMEOUT, "The attempt ran past its timeout")
    else:
        return None
    return Stop(reason=cause.reason, message=cause.message[:MAX_MESSAGE])


def _conclude(task: Task, seen: RuntimeStatus, now: datetime, backoff: timedelta) -> None:
    progress, cause = task.progress, seen.cause
    if seen.results:
        _record(progress, seen.results)
    if seen.phase is not Phase.SUCCEEDED:
        if task.run.is_cancel_requested:
            cause = cancellation(task.run)
        elif stop := progress.stopping:
            cause = Cause(Reason.parse(stop.reason, Reason.AGENT_FAILED), stop.message)
    if cause.reason is Reason.WAITING_FOR_INPUT:
        cause = _pause(progress, cause, now)
    elif cause.reason is Reason.SUSPENDED:
        progress.pauses += 1
    is_pause = cause.reason in (Reason.WAITING_FOR_INPUT, Reason.SUSPENDED)
    is_fatal = seen.results is not None and seen.results.is_fatal
    has_retries_left = progress.attempt - progress.pauses <= _retries(progress, cause.reason)
    if not is_pause and (is_fatal or not has_retries_left):
        finish(progress, cause, now)
        return
    try:
        budget = progress.plan.budget if progress.plan else None
        progress.allowance = allowance_for(task.run, progress, budget)
    except RunError as error:
        message = f"{error} for another attempt, after {cause.reason}: {cause.message}"
        finish(progress, Cause(error.cause.reason, message), now)
        return
    # An infrastructure failure is retried at once, since another node can take the attempt. A
    # failure of the agent itself may need time to clear, so it is retried after a delay.
    if cause.reason.retry_policy is RetryPolicy.RETRY_IF_ASKED:
        progress.retry_at = now + _retry_delay(task, backoff)
    _claim_next(task, cause)
    if cause.reason is Reason.WAITING_FOR_INPUT:
        explain(progress, cause)


def _pause(progress: Progress, cause: Cause, now: datetime) -> Cause:
    """Record the question with which an attempt ended, and return why the task waits or fails."""
    outputs, asked = dict(progress.outputs), progress.open_question
    text = outputs.pop(QUESTION_OUTPUT, asked.text if asked else "")
    progress.outputs = outputs
    if not text:
        return Cause(Reason.AGENT_FAILED, f"{cause.message}, but left no question")
    try:
        question = questions.ask(progress, text, now)
    except RunError as error:
        return error.cause
    progress.pauses += 1
    return questions.waiting_for(question)


def _retries(progress: Progress, reason: Reason) -> int:
    limit = progress.plan.retry_limit if progress.plan else None
    if reason.retry_policy is RetryPolicy.RETRY:
        return 1 if limit is None else limit
    return (limit or 0) if reason.retry_policy is RetryPolicy.RETRY_IF_ASKED else 0


def _retry_delay(task: Task, usual: timedelta) -> timedelta:
    own = task.retry_backoff_seconds
    first = usual if own is None else timedelta(seconds=own)
    return min(first * (1 << min(task.progress.attempt - 1, 9)), max(first, MAX_RETRY_DELAY))


def _claim_next(task: Task, failure: Cause) -> None:
    run, progress = task.run, task.progress
    assert progress.runtime_ref
    message = f"Attempt {progress.attempt} ended with {failure.reason}: {failure.message}"
    progress.attempt += 1
    progress.stopping = progress.exit_code = progress.messages = None
    name = workload_name(run.name, run.uid, progress.attempt, task.stage)
    progress.runtime_ref = progress.runtime_ref.model_copy(
        update={"name": name, "attempt": progress.attempt, "uid": None}
    )
    explain(progress, Cause(Reason.RETRYING, message))


def _record(progress: Progress, results: Results) -> None:
    progress.exit_code, progress.messages = results.exit_code, results.messages
    progress.artifacts, progress.outputs = results.artifacts, results.outputs
    # Usage adds up over the attempts, because failed attempts cost money too.
    progress.usage = Usage.total([progress.usage, results.usage])
