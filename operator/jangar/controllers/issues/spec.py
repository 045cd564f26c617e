"""The controller of ImplementationSpecs. It starts an issue's runs, and reports on the issue.

It acts on what the spec and its status hold, never on a delivery, so any leader can go on where
another stopped.
"""

from collections.abc import Awaitable, Callable, Mapping
from datetime import datetime, timedelta
from functools import partial
from typing import Any, Final, TypeAlias

import kopf
import structlog

from jangar.controllers.base.clients import open_trackers
from jangar.controllers.base.conditions import INVALID_SPEC, STALE
from jangar.controllers.base.context import Context
from jangar.controllers.base.controller import ResourceController
from jangar.controllers.base.listeners import on_edit
from jangar.controllers.base.status_writer import StatusWriter
from jangar.controllers.issues.comments import Comments
from jangar.controllers.issues.runs import IssueRuns
from jangar.kube.cache import Cache, Key, Listener
from jangar.kube.errors import Refused
from jangar.kube.indexes import by_field, text_at
from jangar.kube.kinds import AGENT_RUN, IMPLEMENTATION_SOURCE, IMPLEMENTATION_SPEC, Json, Kind
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome, backoff_seconds, release_worker
from jangar.planning.work import check_work
from jangar.resources.base import GROUP, VERSION
from jangar.resources.issues.implementation import SOURCE_ANNOTATION, SPEC_LABEL, ImplementationSpec
from jangar.resources.issues.issue import Answer, Comment, Request, Setback
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.reasons import RunError
from jangar.sources.client import RateLimited, TrackerError
from jangar.sources.issues import triggers
from jangar.sources.issues.events import digest
from jangar.sources.issues.report import report_on
from jangar.sources.provider import Tracker

TrackerCall: TypeAlias = Callable[[Tracker], Awaitable[None]]

BY_SOURCE: Final = by_field("metadata", "annotations", SOURCE_ANNOTATION)


class SpecController(ResourceController[ImplementationSpec]):
    model, name = ImplementationSpec, "implementationspecs"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._settings = context.settings
        self._trackers = context.shared(open_trackers)
        self._runs = IssueRuns(self.cluster, Comments(self.cluster, context.settings))

    @staticmethod
    def create_caches(registry: kopf.OperatorRegistry) -> Mapping[Kind, Cache]:
        specs = Cache(BY_SOURCE)

        @kopf.on.event(GROUP, VERSION, "implementationspecs", registry=registry)
        async def on_spec(event: kopf.RawEvent, **_: Any) -> None:
            specs.apply(event)

        return {IMPLEMENTATION_SPEC: specs}

    def watches(self) -> Mapping[Kind, Listener]:
        return {
            IMPLEMENTATION_SPEC: on_edit(self.enqueue),
            IMPLEMENTATION_SOURCE: self.enqueue_referrers(BY_SOURCE),
            AGENT_RUN: self._on_run,
        }

    def _on_run(self, old: Json | None, new: Json | None) -> None:
        for run in filter(None, (old, new)):
            if name := text_at(run, "metadata", "labels", SPEC_LABEL):
                self.enqueue(Key(Key.of(run).namespace, name))

    async def reconcile(self, spec: ImplementationSpec, writer: StatusWriter) -> Outcome:
        structlog.contextvars.bind_contextvars(**{"implementationSpec.uid": spec.uid})
        source = self._set_conditions(spec, writer)
        if spec.spec.issue is None:
            return DONE
        _note_sync(spec, self.clock.now())
        await self._runs.follow(spec)
        if source is None:
            spec.status.setback = None
            return DONE
        outcome = await self._answer(spec, source, writer)
        await writer.save()
        return outcome | await self._call_tracker(spec, source, writer)

    def _set_conditions(
        self, spec: ImplementationSpec, writer: StatusWriter
    ) -> ImplementationSource | None:
        """Return the source that wrote the spec, if both can be used."""
        name = spec.metadata.annotations.get(SOURCE_ANNOTATION)
        try:
            check_work(spec.spec, str(spec))
            source = self.cluster.find(ImplementationSource, spec.namespace, name or "")
        except RunError as error:
            writer.mark_not_ready(INVALID_SPEC, *error.cause)
            return None
        if name and not source:
            gone = f'ImplementationSource "{name}", which wrote it, is gone'
            writer.mark_not_ready(STALE, "SourceGone", gone)
        elif source and (stale := triggers.why_stale(spec, source)):
            writer.mark_not_ready(STALE, *stale)
        else:
            writer.mark_ready()
        return source

    async def _answer(
        self, spec: ImplementationSpec, source: ImplementationSource, writer: StatusWriter
    ) -> Outcome:
        try:
            await self._runs.answer(spec, source)
        except Refused as error:
            writer.warn("RunRefused", f"The AgentRun is refused, and will be tried again: {error}")
            return BACK_OFF
        return DONE

    async def _call_tracker(
        self, spec: ImplementationSpec, source: ImplementationSource, writer: StatusWriter
    ) -> Outcome:
        calls, setback = self._due_calls(spec, source, writer), spec.status.setback
        if not calls:
            spec.status.setback = None
            return DONE
        if setback and setback.retry_at > self.clock.now():
            return Outcome(look_again_at=setback.retry_at)
        await self.cluster.require_current(spec)
        errors = []
        async with release_worker():
            for call in calls:  # One call that fails must not hold up the others.
                try:
                    await call(await self._trackers.of(source))
                except TrackerError as error:
                    errors.append(error)
        spec.status.setback = (
            _next_setback(errors[-1], setback, self.clock.now()) if errors else None
        )
        return Outcome(look_again_at=self.clock.now())  # The answers may let a run start.

    def _due_calls(
        self, spec: ImplementationSpec, source: ImplementationSource, writer: StatusWriter
    ) -> list[TrackerCall]:
        calls: list[TrackerCall] = [
            partial(_check_permission, spec, request, writer)
            for request in triggers.open_requests(spec)
            if not triggers.is_cleared(spec, request)
        ]
        if source.spec.report and source.spec.report.enabled:
            text = report_on(spec, self._settings.public_url, self._settings.source_hosts)
            if text and not (spec.status.comment and spec.status.comment.digest == digest(text)):
                calls.append(partial(_report, spec, text))
        return calls


async def _check_permission(
    spec: ImplementationSpec, request: Request, writer: StatusWriter, tracker: Tracker
) -> None:
    if await tracker.is_allowed(spec, request):
        triggers.record_answer(spec, Answer(request=request.id, outcome="Waiting"))
        return
    right = "label issues" if request.kind == "label" else "write to the repository"
    writer.warn("NotAllowed", f'No run is started for "{request.by}", who may not {right}')
    triggers.record_answer(spec, Answer(request=request.id, outcome="Refused", reason="NotAllowed"))


async def _report(spec: ImplementationSpec, text: str, tracker: Tracker) -> None:
    spec.status.comment = Comment(id=await tracker.put_comment(spec, text), digest=digest(text))


def _note_sync(spec: ImplementationSpec, now: datetime) -> None:
    assert spec.spec.issue
    if spec.status.observed_generation != spec.metadata.generation:
        spec.status.synced_at = now
    spec.status.source_version = spec.spec.issue.version


def _next_setback(error: TrackerError, last: Setback | None, now: datetime) -> Setback:
    failures = last.failures if last else 0
    if isinstance(error, RateLimited):
        due = error.until
    else:
        due = now + timedelta(seconds=backoff_seconds(failures))
    # A status keeps whole seconds, and the call must not come early.
    due = due.replace(microsecond=0) + timedelta(seconds=1)
    return Setback(message=str(error), failures=failures + 1, retry_at=due)
