"""The controller of ImplementationSpecs. It starts an issue's runs, and reports on the issue.

It acts on what the spec and its status hold, never on a delivery, so any leader can go on where
another stopped.
"""

from collections.abc import Mapping
from datetime import datetime
from functools import partial
from typing import Any, Final

import kopf
import structlog

from jangar.controllers.base.clients import open_trackers
from jangar.controllers.base.conditions import INVALID_SPEC, STALE
from jangar.controllers.base.context import Context
from jangar.controllers.base.controller import ResourceController
from jangar.controllers.base.listeners import on_edit
from jangar.controllers.base.saving_writer import SavingStatusWriter
from jangar.controllers.base.setbacks import next_setback
from jangar.controllers.base.status_writer import StatusWriter
from jangar.controllers.issues.cache_summary import summary_of
from jangar.controllers.issues.comments import Comments
from jangar.controllers.issues.posts import TrackerCall, due_posts
from jangar.controllers.issues.runs import IssueRuns
from jangar.controllers.issues.starting import RunStarter, newest_pull_request
from jangar.kube.cache import Cache, Key, Listener
from jangar.kube.errors import Refused
from jangar.kube.indexes import text_at
from jangar.kube.kinds import (
    AGENT_PULL_REQUEST,
    AGENT_RUN,
    IMPLEMENTATION_SOURCE,
    IMPLEMENTATION_SPEC,
    Json,
    Kind,
)
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome, release_worker
from jangar.planning.work import check_work
from jangar.resources.base import GROUP, VERSION
from jangar.resources.issues.implementation import SOURCE_ANNOTATION, SPEC_LABEL, ImplementationSpec
from jangar.resources.issues.issue import Answer, Comment, PullRequestEnd, Request
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.reasons import RunError
from jangar.sources.client import TrackerError
from jangar.sources.issues import triggers
from jangar.sources.issues.events import digest
from jangar.sources.issues.indexes import BY_PULL_REQUEST_URL, BY_SOURCE, SET_BACK_BY_SOURCE
from jangar.sources.issues.report import report_on
from jangar.sources.provider import Tracker

#: What a backup has of the status.
_SAVED: Final = ("answers", "comment", "pull_request")


class SpecController(ResourceController[ImplementationSpec]):
    model, name = ImplementationSpec, "implementationspecs"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._settings = context.settings
        self._trackers = context.shared(open_trackers)
        comments = Comments(self.cluster, context.settings, context.texts)
        self._runs = IssueRuns(self.cluster, comments, RunStarter(context))

    @staticmethod
    def create_caches(registry: kopf.OperatorRegistry) -> Mapping[Kind, Cache]:
        specs = Cache(BY_SOURCE, SET_BACK_BY_SOURCE, BY_PULL_REQUEST_URL, summarize=summary_of)

        @kopf.on.event(GROUP, VERSION, "implementationspecs", registry=registry)
        async def on_spec(event: kopf.RawEvent, **_: Any) -> None:
            specs.apply(event)

        return {IMPLEMENTATION_SPEC: specs}

    def watches(self) -> Mapping[Kind, Listener]:
        return {
            IMPLEMENTATION_SPEC: on_edit(self.enqueue),
            IMPLEMENTATION_SOURCE: self.enqueue_referrers(BY_SOURCE),
            AGENT_RUN: self._enqueue_issue_of,
            AGENT_PULL_REQUEST: self._on_pull_request,
        }

    def _enqueue_issue_of(self, old: Json | None, new: Json | None) -> None:
        for body in filter(None, (old, new)):
            if name := text_at(body, "metadata", "labels", SPEC_LABEL):
                self.enqueue(Key(Key.of(body).namespace, name))

    def _on_pull_request(self, old: Json | None, new: Json | None) -> None:
        if text_at(old, "status", "state") != text_at(new, "status", "state"):
            self._enqueue_issue_of(old, new)

    def status_writer(self, spec: ImplementationSpec) -> StatusWriter:
        if spec.spec.issue is None:
            return StatusWriter(spec, self.context)  # It starts nothing, so a restore cannot.
        return SavingStatusWriter(spec, self.context, _SAVED)

    def after_restore(self, spec: ImplementationSpec) -> None:
        for request in triggers.drop_restored_requests(spec):
            message = f'The request of "{request.by}" may have had its run since the backup'
            self.context.events.record(spec, "RequestDropped", message, warning=True)

    async def reconcile(self, spec: ImplementationSpec, writer: StatusWriter) -> Outcome:
        structlog.contextvars.bind_contextvars(**{"implementationSpec.uid": spec.uid})
        source = self._set_conditions(spec, writer)
        if spec.spec.issue is None:
            return DONE
        _note_sync(spec, self.clock.now())
        self._note_pull_request(spec)
        await self._runs.follow(spec)
        if source is None:
            spec.status.setback = None
            return DONE
        outcome = await self._answer(spec, source, writer)
        await writer.save()
        return outcome | await self._call_tracker(spec, source, writer)

    def _note_pull_request(self, spec: ImplementationSpec) -> None:
        if pull := newest_pull_request(self.cluster, spec):
            end = {"url": pull.spec.url, "state": pull.status.state}
            spec.status.pull_request = None if pull.is_open else PullRequestEnd.model_validate(end)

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
        except TrackerError as error:
            writer.warn("TrackerUnavailable", f"A run waits until its task can be read: {error}")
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
            next_setback(errors[-1], setback, self.clock.now()) if errors else None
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
        calls += due_posts(self.context, spec)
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
