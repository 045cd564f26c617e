"""A run's conditions, which are derived from the rest of its status and so never contradict it."""

from datetime import datetime

from jangar.resources.reasons import Group, Reason, RetryPolicy
from jangar.resources.runs.status import AgentRunStatus, Phase

_REFUSALS = (Reason.SECRET_NOT_ALLOWED, Reason.SERVICE_ACCOUNT_NOT_ALLOWED)


def update_conditions(status: AgentRunStatus, now: datetime) -> None:
    if not status.phase:
        return
    reason, message = Reason.parse(status.reason, Reason.RUNNING), status.message or ""
    if status.attempt:
        status.mark("Accepted", True, Reason.SUBMITTED, "The run has a plan and a slot", now)
    if status.is_finished:
        status.mark("Succeeded", status.phase is Phase.SUCCEEDED, reason, message, now)
    is_faulty = reason.group is Group.SPEC and reason.retry_policy is RetryPolicy.FINAL
    holding = {
        "InProgress": not status.is_finished and status.attempt > 0,
        "Blocked": not status.is_finished and reason.retry_policy is not RetryPolicy.PROGRESS,
        "Failed": status.phase is Phase.FAILED,
        "InvalidSpec": is_faulty or reason in _REFUSALS,
    }
    for condition, holds in holding.items():
        if holds:
            status.mark(condition, True, reason, message, now)
        else:
            status.clear(condition)
