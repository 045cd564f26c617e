"""Saves a run's status, with the conditions, metrics and Events that follow from it."""

from collections.abc import Iterable, Iterator
from typing import Final

from jangar.controllers.base.context import Context
from jangar.controllers.base.saving_writer import SavingStatusWriter
from jangar.controllers.base.status_writer import StatusEvent
from jangar.kube.kinds import Json
from jangar.planning.conditions import update_conditions
from jangar.planning.restore import runs as restore
from jangar.resources.base import FINALIZER
from jangar.resources.reasons import Reason, RetryPolicy
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import FINAL_PHASES, AgentRunStatus, Phase, Progress

#: The condition of a run whose last reconcile failed.
RECONCILE_FAILED: Final = "ReconcileFailed"

_NOT_WARNINGS: Final = (
    *(Reason.COMPLETED, Reason.CANCELLED, Reason.SKIPPED, Reason.STOPPING),
    *(Reason.CONCURRENCY_LIMIT, Reason.WAITING_FOR_SIGNAL, Reason.WAITING_FOR_APPROVAL),
    Reason.WAITING_FOR_INPUT,
)


class RunStatusWriter(SavingStatusWriter):
    def __init__(self, run: AgentRun, context: Context) -> None:
        super().__init__(run, context)
        self._run = run

    async def save(self) -> None:
        run, status = self._run, self._run.status
        if self._saved.get("phase") not in FINAL_PHASES:
            status.queue_order = run.queue_order
        if run.is_finished and status.policy:
            status.policy.review = []
        update_conditions(status, self._context.clock.now())
        await super().save()

    def _restored_status(self) -> AgentRunStatus | None:
        return restore.restored_status(self._run)

    def _annotation(self) -> str | None:
        return restore.annotation_of(self._run)

    def _required_metadata(self) -> Json:
        """A run gets its finalizer before its first claim is saved."""
        run = self._run
        is_first_claim = run.status.runtime_ref and "runtimeRef" not in self._saved
        if is_first_claim and not run.is_finished and FINALIZER not in run.metadata.finalizers:
            return {"finalizers": [*run.metadata.finalizers, FINALIZER]}
        return {}

    def _after_save(self, before: AgentRunStatus) -> Iterable[StatusEvent]:
        if self._run.status.restored:
            return []  # What it did was counted and told before the backup.
        self._context.metrics.count_transition(before, self._run)
        return _run_events(before, self._run.status)


def _run_events(before: AgentRunStatus, status: AgentRunStatus) -> Iterator[StatusEvent]:
    earlier = before.workflow.parts()
    for name, part in status.workflow.parts().items():
        for reason, message, is_warning in _attempt_events(earlier.get(name, Progress()), part):
            yield StatusEvent(f"Step{reason}", f'Step "{name}": {message}', is_warning)
    if status.is_finished or not status.workflow.steps:
        yield from _attempt_events(before, status)


def _attempt_events(before: Progress, status: Progress) -> Iterator[StatusEvent]:
    ref = status.runtime_ref
    if ref and ref.uid and ref != before.runtime_ref:
        yield StatusEvent("Submitted", f'Submitted attempt {status.attempt} as "{ref.name}"', False)
    is_first_start = status.started_at and not before.started_at
    if ref and (is_first_start or status.reason == Reason.RUNNING != before.reason):
        yield StatusEvent("Started", f"Attempt {before.attempt} started", False)
    reason = Reason.parse(status.reason, Reason.SUBMITTED)
    is_new = (status.reason, status.is_finished) != (before.reason, before.is_finished)
    if is_new and (reason.retry_policy is not RetryPolicy.PROGRESS or reason is Reason.RETRYING):
        title = status.phase if status.phase is Phase.SUCCEEDED else reason
        yield StatusEvent(title.value, status.message or "", reason not in _NOT_WARNINGS)
