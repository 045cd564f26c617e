"""The ImplementationSpec reconciler: whether a spec is current, its issue's runs, and the report.

It acts on what the spec and its status hold, never on a delivery, so any leader can go on where
another stopped.
"""

from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import TypeAlias

from jangar.controllers.base.readiness import INVALID_SPEC, STALE, not_ready, ready
from jangar.controllers.base.status_writer import StatusWriter
from jangar.controllers.issues.runs import IssueRuns
from jangar.kube.cluster import Cluster
from jangar.kube.errors import Refused
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome, backoff_seconds
from jangar.planning.work import check_work
from jangar.resources.issues.implementation import SOURCE_ANNOTATION, ImplementationSpec
from jangar.resources.issues.issue import Answer, Comment, Request, Setback
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.reasons import RunError
from jangar.settings.sources import SourceSettings
from jangar.sources.calls import RateLimited, TrackerError
from jangar.sources.issues import triggers
from jangar.sources.issues.events import digest
from jangar.sources.issues.report import report_on
from jangar.sources.trackers import Tracker, Trackers

Errand: TypeAlias = Callable[[Tracker], Awaitable[None]]


@dataclass(frozen=True)
class SpecReconciler:
    cluster: Cluster
    runs: IssueRuns
    trackers: Trackers
    settings: SourceSettings
    #: Frees the queue's worker, so that a slow tracker holds up no other issue.
    aside: Callable[[], AbstractAsyncContextManager[None]]

    async def reconcile(self, spec: ImplementationSpec, writer: StatusWriter) -> Outcome:
        source = self._judge(spec)
        if spec.spec.issue is None:
            return DONE
        _note_sync(spec)
        await self.runs.follow(spec)
        if source is None:
            spec.status.setback = None
            return DONE
        outcome = await self._answer(spec, source, writer)
        await writer.save()
        return outcome | await self._call_tracker(spec, source, writer)

    def _judge(self, spec: ImplementationSpec) -> ImplementationSource | None:
        """Set the conditions, and return the source that wrote the spec."""
        name = spec.metadata.annotations.get(SOURCE_ANNOTATION)
        try:
            check_work(spec.spec, str(spec))
            source = self.cluster.find(ImplementationSource, spec.namespace, name or "")
        except RunError as error:
            not_ready(spec, INVALID_SPEC, *error.cause)
            return None
        if name and not source:
            gone = f'ImplementationSource "{name}", which wrote it, is gone'
            not_ready(spec, STALE, "SourceGone", gone)
        elif source and (stale := triggers.why_stale(spec, source)):
            not_ready(spec, STALE, *stale)
        else:
            ready(spec)
        return source

    async def _answer(
        self, spec: ImplementationSpec, source: ImplementationSource, writer: StatusWriter
    ) -> Outcome:
        try:
            await self.runs.answer(spec, source)
        except Refused as error:
            writer.warn("RunRefused", f"The AgentRun is refused, and will be tried again: {error}")
            return BACK_OFF
        return DONE

    async def _call_tracker(
        self, spec: ImplementationSpec, source: ImplementationSource, writer: StatusWriter
    ) -> Outcome:
        errands, setback = self._errands(spec, source, writer), spec.status.setback
        if not errands:
            spec.status.setback = None
            return DONE
        if setback and setback.retry_at > _now():
            return Outcome(look_again_at=setback.retry_at)
        await self.cluster.require_current(spec)
        errors = []
        async with self.aside():
            for errand in errands:  # One that cannot be done must not keep the others back.
                try:
                    await errand(await self.trackers.of(source))
                except TrackerError as error:
                    errors.append(error)
        spec.status.setback = _after(errors[-1], setback) if errors else None
        return Outcome(look_again_at=_now())  # What was learnt may let a run start.

    def _errands(
        self, spec: ImplementationSpec, source: ImplementationSource, writer: StatusWriter
    ) -> list[Errand]:
        errands: list[Errand] = [
            partial(_check, spec, request, writer)
            for request in triggers.open_requests(spec)
            if not triggers.is_cleared(spec, request)
        ]
        if source.spec.report and source.spec.report.enabled:
            text = report_on(spec, self.settings.public_url, self.settings.source_hosts)
            if text and not (spec.status.comment and spec.status.comment.digest == digest(text)):
                errands.append(partial(_report, spec, text))
        return errands


async def _check(
    spec: ImplementationSpec, request: Request, writer: StatusWriter, tracker: Tracker
) -> None:
    if await tracker.may(spec, request):
        triggers.give(spec, Answer(request=request.id, outcome="Waiting"))
        return
    right = "label issues" if request.kind == "label" else "write to the repository"
    writer.warn("NotAllowed", f'No run is started for "{request.by}", who may not {right}')
    triggers.give(spec, Answer(request=request.id, outcome="Refused", reason="NotAllowed"))


async def _report(spec: ImplementationSpec, text: str, tracker: Tracker) -> None:
    spec.status.comment = Comment(id=await tracker.put_comment(spec, text), digest=digest(text))


def _note_sync(spec: ImplementationSpec) -> None:
    assert spec.spec.issue
    if spec.status.observed_generation != spec.metadata.generation:
        spec.status.synced_at = _now()
    spec.status.source_version = spec.spec.issue.version


def _after(error: TrackerError, last: Setback | None) -> Setback:
    failures = last.failures if last else 0
    if isinstance(error, RateLimited):
        due = error.until
    else:
        due = _now() + timedelta(seconds=backoff_seconds(failures))
    # A status keeps whole seconds, and the call must not come early.
    due = due.replace(microsecond=0) + timedelta(seconds=1)
    return Setback(message=str(error), failures=failures + 1, retry_at=due)


def _now() -> datetime:
    return datetime.now(UTC)
