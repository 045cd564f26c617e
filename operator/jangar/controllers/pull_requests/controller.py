"""The controller of AgentPullRequests. It decides when each one is read from its forge.

A delivery only says when to read. All that is done follows from what is read, so a delivery that is
lost delays the work, and one that is late or repeated changes nothing.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, Final

import kopf

from jangar.comms.bus import BusError
from jangar.controllers.base.clients import open_tracker_client
from jangar.controllers.base.conditions import UNREACHABLE
from jangar.controllers.base.context import Context
from jangar.controllers.base.controller import ResourceController
from jangar.controllers.base.listeners import on_edit
from jangar.controllers.base.saving_writer import SavingStatusWriter
from jangar.controllers.base.setbacks import next_setback, whole_second_after
from jangar.controllers.base.status_writer import StatusWriter
from jangar.controllers.ledger.recorder import LedgerRecorder
from jangar.controllers.pull_requests.actions import PullRequestActions
from jangar.controllers.pull_requests.reading import read
from jangar.controllers.pull_requests.runs import PullRequestRuns
from jangar.kube.cache import Cache, Key, Listener
from jangar.kube.errors import Refused
from jangar.kube.indexes import text_at
from jangar.kube.kinds import AGENT_PULL_REQUEST, AGENT_RUN, Json, Kind
from jangar.kube.workqueue import DONE, Outcome, release_worker
from jangar.resources.base import GROUP, MAX_MESSAGE, VERSION
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.pull_request import NOTIFIED_ANNOTATION, AgentPullRequest
from jangar.resources.reasons import Reason, RunError
from jangar.sources.client import TrackerError
from jangar.sources.pull_requests.decision import Wait
from jangar.sources.pull_requests.feedback import Situation
from jangar.sources.pull_requests.indexes import (
    BY_ISSUE,
    BY_OPENER,
    BY_REPOSITORY,
    pull_requests_of,
)
from jangar.sources.registry import open_repository
from jangar.sources.trackers import covers

#: An open pull request is read again after three times as long as it has been unchanged, within
#: these bounds.
MIN_PAUSE, MAX_PAUSE = timedelta(seconds=15), timedelta(hours=1)
#: The resource is deleted this long after its pull request was merged or closed.
RETENTION: Final = timedelta(days=30)
#: The deliveries of one push arrive within about this time, and are answered by one read.
_BURST: Final = timedelta(seconds=1)
#: What a backup has of the status. The rest is read from the forge again.
_SAVED: Final = ("state", "closed_at", "merged_at", "runs", "started")


class PullRequestController(ResourceController[AgentPullRequest]):
    model, name = AgentPullRequest, "agentpullrequests"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._client, self._runs = open_tracker_client(context), context.shared(PullRequestRuns)
        self._ledger = context.shared(LedgerRecorder)
        #: The time at which a pull request has to be read, if its status does not say so yet. A new
        #: leader reads each open one, since deliveries may have failed.
        self._due = {
            Key.of(each): self.clock.now() for each in filter(_is_open, self.cache.active())
        }

    @staticmethod
    def create_caches(registry: kopf.OperatorRegistry) -> Mapping[Kind, Cache]:
        pulls = Cache(BY_REPOSITORY, BY_ISSUE, BY_OPENER)

        @kopf.on.event(GROUP, VERSION, "agentpullrequests", registry=registry)
        async def on_pull_request(event: kopf.RawEvent, **_: Any) -> None:
            pulls.apply(event)

        return {AGENT_PULL_REQUEST: pulls}

    def watches(self) -> Mapping[Kind, Listener]:
        return {AGENT_PULL_REQUEST: on_edit(self.enqueue), AGENT_RUN: self._on_run}

    def _on_run(self, old: Json | None, new: Json | None) -> None:
        if _progress_of(old) == _progress_of(new):
            return
        run = new or old or {}
        namespace, name = Key.of(run)
        for pull in pull_requests_of(run):
            self.enqueue(Key(namespace, pull))
        for opener in (name, text_at(run, "spec", "resumeFrom", "name")):
            self.enqueue_found(BY_OPENER, namespace, opener)

    def status_writer(self, pull: AgentPullRequest) -> StatusWriter:
        return SavingStatusWriter(pull, self.context, _SAVED)

    async def reconcile(self, pull: AgentPullRequest, writer: StatusWriter) -> Outcome:
        status, now, key = pull.status, self.clock.now(), Key(pull.namespace, pull.name)
        status.url = pull.spec.url
        await self._ledger.record_pull_request(pull)
        if await self._has_news(pull):
            status.changed_at = status.next_read_at = now
        notified = pull.metadata.annotations.get(NOTIFIED_ANNOTATION)
        if notified != status.notified:
            self._due.setdefault(key, now + _BURST)
        due = Outcome.at_earliest(status.next_read_at, self._due.get(key)).look_again_at
        due = status.setback.retry_at if status.setback else due
        if due and due <= now:
            await writer.save()
            await self._read_and_act(pull, writer, notified)
            # The ledger comes first, so that it has every state that the resource has shown.
            await self._ledger.record_pull_request(pull)
            await writer.save()
            self._due.pop(key, None)
            due = status.setback.retry_at if status.setback else status.next_read_at
        return Outcome(due) if due else await self._expire(pull)

    async def _has_news(self, pull: AgentPullRequest) -> bool:
        """Follow the runs, and say whether they or an edit call for a read."""
        before = [each.is_in_flight for each in pull.status.runs]
        await self._runs.follow(pull)
        in_flight = pull.status.in_flight
        run = await self._runs.find(pull, in_flight[0]) if in_flight else None
        is_asking = bool(run and run.status.open_question)
        was_asking = pull.status.reason == Reason.WAITING_FOR_INPUT
        return (
            pull.status.observed_generation != pull.metadata.generation
            or before != [each.is_in_flight for each in pull.status.runs]
            or (is_asking != was_asking and pull.is_open and not pull.status.setback)
        )

    async def _read_and_act(
        self, pull: AgentPullRequest, writer: StatusWriter, notified: str | None
    ) -> None:
        status = pull.status
        try:
            api = await open_repository(pull, self.cluster.kube, self._client)
            async with release_worker():
                seen = await read(pull, api, self._trusted_users(pull))
                _note(pull, seen, self.clock.now())
                wait = await PullRequestActions(self.context, self._runs, api, pull, seen).take()
        except (TrackerError, RunError, BusError, Refused) as error:
            status.setback = next_setback(error, status.setback, self.clock.now())
            status.reason, status.message = UNREACHABLE, str(error)[:MAX_MESSAGE]
            return writer.mark_not_ready(UNREACHABLE, UNREACHABLE, str(error))
        status.next_read_at = _next_read(pull, wait, self.clock.now(), notified != status.notified)
        status.reason, status.message = wait.reason, wait.message
        status.notified, status.setback = notified, None
        return writer.mark_ready()

    def _trusted_users(self, pull: AgentPullRequest) -> list[str]:
        sources = self.cluster.find_all(ImplementationSource, pull.namespace)
        return [name for each in sources if covers(each, pull) for name in each.spec.trusted_users]

    async def _expire(self, pull: AgentPullRequest) -> Outcome:
        if (closed_at := pull.status.closed_at) is None:
            return DONE
        if self.clock.now() < closed_at + RETENTION:
            return Outcome(closed_at + RETENTION)
        await self.cluster.kube.delete(AGENT_PULL_REQUEST, pull.namespace, pull.name)
        return DONE


def _note(pull: AgentPullRequest, seen: Situation, now: datetime) -> None:
    status, info = pull.status, seen.pull
    is_open = info.state == "Open"
    checks = seen.checks_state if is_open else status.checks
    if (status.state, status.head, status.checks) != (info.state, info.head, checks):
        status.changed_at = now
    # One that was closed may have been reopened and merged between two reads.
    closed_at = status.closed_at if status.state == info.state else None
    status.state, status.head, status.base, status.checks = info.state, info.head, info.base, checks
    status.closed_at = None if is_open else closed_at or now
    status.merged_at = info.merged_at


def _next_read(
    pull: AgentPullRequest, wait: Wait, now: datetime, was_notified: bool
) -> datetime | None:
    """A forge may announce a change before its API shows it, so a notification gets two reads."""
    if not pull.is_open:
        return None
    quiet = timedelta() if was_notified else now - (pull.status.changed_at or now)
    regular = now + min(max(3 * quiet, MIN_PAUSE), MAX_PAUSE)
    return whole_second_after(min(regular, wait.until or regular))


def _is_open(body: Json) -> bool:
    return text_at(body, "status", "state") in ("", "Open")


def _progress_of(run: Json | None) -> object:
    status = run.get("status", {}) if run else {}
    return run is None, status.get("phase"), status.get("question"), status.get("usage")
