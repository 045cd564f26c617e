"""Deriving a workflow's status from the statuses of its steps."""

from datetime import datetime

from jangar.planning import lifecycle
from jangar.planning.git.repository import CHANGED_OUTPUT
from jangar.planning.workflow.state_machine import has_done_work
from jangar.resources.reasons import PARKED, Cause, Reason, RetryPolicy
from jangar.resources.runs.checkpoint import CheckpointStatus
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import AgentRunStatus, Phase, Progress, Usage


def summarize(run: AgentRun, now: datetime) -> None:
    status = run.status
    parts = status.workflow.parts()
    _gather(status, parts, now)
    if unfinished := {name: part for name, part in parts.items() if not part.is_finished}:
        lifecycle.explain(status, _activity(unfinished))
    else:
        status.checkpoint = _unpushed_work(status, now)
        lifecycle.finish(status, _ending(run, parts, now), now)


def _unpushed_work(status: AgentRunStatus, now: datetime) -> CheckpointStatus | None:
    """Return the checkpoint of the first step that failed, or else of one that was cancelled."""
    ended = [s for s in status.workflow.steps if s.checkpoint and s.phase is not Phase.SUCCEEDED]
    ended.sort(key=lambda step: (step.phase is not Phase.FAILED, step.finished_at or now))
    if not ended or (checkpoint := ended[0].checkpoint) is None:
        return None
    changes = checkpoint.changes and f"{ended[0].name}.{checkpoint.changes}"
    return checkpoint.model_copy(update={"changes": changes})


def _gather(status: AgentRunStatus, parts: dict[str, Progress], now: datetime) -> None:
    if starts := [part.started_at for part in parts.values() if part.started_at]:
        status.phase, status.started_at = Phase.RUNNING, min(starts)
    status.usage = Usage.total(part.usage for part in parts.values())
    status.question = next(filter(None, (part.open_question for part in parts.values())), None)
    status.artifacts = [
        artifact.model_copy(update={"name": f"{name}.{artifact.name}"})
        for name, part in parts.items()
        for artifact in part.artifacts
    ]
    steps = sorted(status.workflow.steps, key=lambda step: step.finished_at or now)
    status.outputs = {key: value for step in steps for key, value in step.outputs.items()}
    if any(step.outputs.get(CHANGED_OUTPUT) == "true" for step in steps):
        status.outputs[CHANGED_OUTPUT] = "true"


def _activity(unfinished: dict[str, Progress]) -> Cause:
    """Return the reason and message of a workflow that has not finished.

    The reason is one of `PARKED` only if no step has a workload or waits for anything else.
    """
    causes = {
        name: Cause(Reason.parse(part.reason, Reason.RUNNING), part.message or "")
        for name, part in unfinished.items()
        if part.reason
    }
    active = [
        name for name, cause in causes.items() if cause.reason.retry_policy is RetryPolicy.PROGRESS
    ]
    is_only_retrying = {causes[name].reason for name in active} == {Reason.RETRYING}
    if is_only_retrying:
        return Cause(Reason.RETRYING, f'Step "{active[0]}": {causes[active[0]].message}')
    if active or not causes:
        return Cause(Reason.RUNNING, f"At work: {', '.join(active) or 'the next step'}")
    name = min(causes, key=lambda name: causes[name].reason in PARKED)
    return Cause(causes[name].reason, f'Step "{name}": {causes[name].message}')


def _ending(run: AgentRun, parts: dict[str, Progress], now: datetime) -> Cause:
    steps = run.status.workflow.steps
    failed = [step for step in steps if step.phase is Phase.FAILED]
    first = min(failed, key=lambda step: step.finished_at or now, default=None)
    if any(part.phase is Phase.CANCELLED for part in parts.values()):
        cause = lifecycle.cancellation(run)
        after = f' after step "{first.name}" had failed' if first else ""
        return cause._replace(message=f"{cause.message}{after}{_rollback_note(run)}")
    if first is None:
        return Cause(Reason.COMPLETED, "Every step succeeded or was skipped")
    run.status.exit_code = first.exit_code
    left = [s.name for s in steps if s.compensation and s.compensation.phase is Phase.FAILED]
    note = f" (and the compensation of {', '.join(left)} failed too)" if left else ""
    note += _rollback_note(run) if run.is_cancel_requested else ""
    reason = Reason.parse(first.reason, Reason.AGENT_FAILED)
    return Cause(reason, f'Step "{first.name}" failed{note}: {first.message}')


def _rollback_note(run: AgentRun) -> str:
    """Name the steps whose compensation a cancellation has stopped, or kept from starting."""
    compensated = {step.name for step in run.spec.workflow.steps if step.compensate}
    left = [
        state.name
        for state in run.status.workflow.steps
        if state.name in compensated and has_done_work(state)
        if not (state.compensation and state.compensation.phase is Phase.SUCCEEDED)
    ]
    return f" (not undone: {', '.join(left)})" if left else ""
