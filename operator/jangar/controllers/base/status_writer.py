"""Saving a status: one write, only if it changed, with an Event for what is new in it."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from pydantic import ValidationError

from jangar.controllers.base.indexes import RECONCILE_FAILED
from jangar.controllers.base.metrics import ControllerMetrics
from jangar.kube.cluster import Cluster, kind_of
from jangar.kube.errors import KubeError
from jangar.kube.events import Recorder
from jangar.kube.kinds import Json
from jangar.planning import lifecycle
from jangar.planning.conditions import show_conditions
from jangar.resources.base import FINALIZER, Metadata, Status, describe
from jangar.resources.catalog import AnyResource
from jangar.resources.reasons import Cause, Reason, RetryPolicy
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import FINAL_PHASES, AgentRunStatus, Phase, Progress

#: An Event's reason and message, and whether it is a warning.
News = tuple[str, str, bool]

_HARMLESS = (
    *(Reason.COMPLETED, Reason.CANCELLED, Reason.SKIPPED, Reason.STOPPING),
    *(Reason.CONCURRENCY_LIMIT, Reason.WAITING_FOR_SIGNAL, Reason.WAITING_FOR_APPROVAL),
)


class StatusWriter:
    """A resource whose status a reconcile is changing."""

    def __init__(
        self, resource: AnyResource, cluster: Cluster, events: Recorder, metrics: ControllerMetrics
    ) -> None:
        self._resource = resource
        self._saved = resource.status.to_json()
        self._cluster, self._events, self._metrics = cluster, events, metrics

    async def save(self) -> None:
        resource = self._resource
        if isinstance(resource, AgentRun):
            show_conditions(resource.status, datetime.now(UTC))
        resource.status.observe(resource.metadata.generation)
        status = resource.status.to_json()
        if status == self._saved:
            return
        written = await self._cluster.write_status(
            kind_of(type(resource)), resource.metadata, status
        )
        resource.metadata = Metadata.model_validate(written["metadata"])
        before, self._saved = self._as_saved(), status
        if isinstance(resource, AgentRun):
            self._metrics.count_transition(before, resource)
            news = _news_of_run(before, resource.status)
        else:
            news = _news_of_readiness(before, resource.status)
        for reason, message, is_warning in news:
            self._events.record(resource, reason, message, warning=is_warning)

    async def report_failure(self, error: Exception) -> None:
        """Drop what the reconcile had changed, and show that it failed."""
        # The text of a crash may quote anything, so it goes only to the log.
        crash = f"{type(error).__name__}, of which the operator's log has more"
        message = (
            f"It will be tried again after: {error if isinstance(error, KubeError) else crash}"
        )
        status = self._resource.status = self._as_saved()
        status.mark(RECONCILE_FAILED, True, RECONCILE_FAILED, message, datetime.now(UTC))
        await self.save()

    def warn(self, reason: str, message: str) -> None:
        self._events.record(self._resource, reason, message, warning=True)

    def _as_saved(self) -> Any:
        return type(self._resource.status).model_validate(self._saved)


async def report_malformed(
    cluster: Cluster, model: type[AnyResource], body: Json, error: ValidationError
) -> None:
    """For an object that another version of the CRD let in: say so, and let go of it."""
    metadata, kind = Metadata.model_validate(body["metadata"]), kind_of(model)
    old = body.get("status", {})
    now = datetime.now(UTC)
    cause = Cause(Reason.INVALID_SPEC, f"The object is malformed: {describe(error)}")
    if model is AgentRun:
        failed = AgentRunStatus()
        lifecycle.finish(failed, cause, now)
        show_conditions(failed, now)
        status: Status = failed
        is_reported = old.get("phase") in FINAL_PHASES
    else:
        status = Status()
        status.mark("Ready", False, *cause, now)
        status.mark("InvalidSpec", True, *cause, now)
        is_reported = any(
            each.get("message") == cause.message for each in old.get("conditions", [])
        )
    if not is_reported:
        status.observe(metadata.generation)
        await cluster.write_status(kind, metadata, old | status.to_json())
    elif FINALIZER in metadata.finalizers:
        await cluster.set_finalizer(kind, metadata, present=False)


def _news_of_run(before: AgentRunStatus, status: AgentRunStatus) -> Iterator[News]:
    earlier = before.workflow.parts()
    for name, part in status.workflow.parts().items():
        for reason, message, is_warning in _news_of_attempts(earlier.get(name, Progress()), part):
            yield f"Step{reason}", f'Step "{name}": {message}', is_warning
    if status.is_finished or not status.workflow.steps:
        yield from _news_of_attempts(before, status)


def _news_of_attempts(before: Progress, status: Progress) -> Iterator[News]:
    ref = status.runtime_ref
    if ref and ref.uid and ref != before.runtime_ref:
        yield "Submitted", f'Submitted attempt {status.attempt} as "{ref.name}"', False
    is_first_start = status.started_at and not before.started_at
    if ref and (is_first_start or status.reason == Reason.RUNNING != before.reason):
        yield "Started", f"Attempt {before.attempt} started", False
    reason = Reason.parse(status.reason, Reason.SUBMITTED)
    is_new = (status.reason, status.is_finished) != (before.reason, before.is_finished)
    if is_new and (reason.retry_policy is not RetryPolicy.PROGRESS or reason is Reason.RETRYING):
        title = status.phase if status.phase is Phase.SUCCEEDED else reason
        yield title.value, status.message or "", reason not in _HARMLESS


def _news_of_readiness(before: Status, status: Status) -> Iterator[News]:
    old, new = before.condition("Ready"), status.condition("Ready")
    if new and (old.reason if old else "Ready") != new.reason:
        yield new.reason, new.message, new.status != "True"
