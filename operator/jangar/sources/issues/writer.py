"""Writes an event to its ImplementationSpec by compare-and-swap, so any replica can do it."""

import asyncio
from collections.abc import Sequence
from datetime import datetime
from weakref import WeakValueDictionary

from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster, parse_all, parse_one
from jangar.kube.errors import Conflict
from jangar.kube.kinds import AGENT_PULL_REQUEST, IMPLEMENTATION_SPEC, Json
from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.pull_request import AgentPullRequest
from jangar.sources.issues.events import Ignored, IssueEvent, NewComment
from jangar.sources.issues.indexes import BY_PULL_REQUEST_URL
from jangar.sources.issues.routing import Candidate
from jangar.sources.issues.syncing import (
    Change,
    as_issue_comment,
    has_runs,
    issue_label,
    spec_name,
    sync,
)
from jangar.sources.pull_requests.runs import name_of
from jangar.sources.trackers import api_url_of


class SpecWriter:
    def __init__(self, cluster: Cluster) -> None:
        self._kube, self._specs = cluster.kube, cluster.caches[IMPLEMENTATION_SPEC]
        self._pull_requests = cluster.caches[AGENT_PULL_REQUEST]
        #: Events for the same issue wait on a lock, which is cheaper than conflicts at the API
        #: server.
        self._locks: WeakValueDictionary[tuple[str, str], asyncio.Lock] = WeakValueDictionary()

    async def take(
        self,
        source: ImplementationSource,
        event: IssueEvent,
        peers: Sequence[ImplementationSource] = (),
    ) -> Change:
        """Retries on conflict until the write succeeds, so the caller must set a timeout.

        `peers` are the sources of the same team, which may have got the event too.
        """
        others = []
        if event.pull_request:
            assert event.ask
            self._check_is_for_issue(source.namespace, event.pull_request, event.ask.at)
            event = as_issue_comment(event, self._specs_of(source, event.pull_request))
        elif isinstance(event.ask, NewComment):
            others = self._candidates(source, peers, event.issue_id)
        lock = self._locks.setdefault((source.uid, event.issue_id), asyncio.Lock())
        async with lock:
            while True:
                try:
                    return await self._write(source, event, others)
                except Conflict:
                    continue

    def _check_is_for_issue(self, namespace: str, url: str, written_at: datetime) -> None:
        body = self._pull_requests.get(Key(namespace, name_of(url) or ""))
        if (pull := parse_one(AgentPullRequest, body)) and pull.takes_comment(written_at):
            raise Ignored(f"{pull} answers its own comments")

    def _candidates(
        self, own: ImplementationSource, sources: Sequence[ImplementationSource], issue_id: str
    ) -> list[Candidate]:
        def candidate(source: ImplementationSource) -> Candidate:
            body = self._specs.get(Key(source.namespace, spec_name(source, issue_id)))
            return Candidate(source, has_runs(parse_one(ImplementationSpec, body)))

        others = (each for each in sources if each.uid != own.uid and each.spec.webhook.enabled)
        return [candidate(each) for each in others if api_url_of(each) == api_url_of(own)]

    async def _write(
        self, source: ImplementationSource, event: IssueEvent, others: Sequence[Candidate]
    ) -> Change:
        body = await self._find(source, event.issue_id)
        if event.former_id and (former := await self._find(source, event.former_id)):
            if body and body["metadata"]["uid"] != former["metadata"]["uid"]:
                await self._mark_moved(former)
            body = body or former
        spec = ImplementationSpec.model_validate(body) if body else None
        change = sync(source, spec, event, others)
        if body:
            await self._kube.replace(IMPLEMENTATION_SPEC, change.applied_to(body))
        else:
            await self._kube.create(IMPLEMENTATION_SPEC, source.namespace, change.applied_to(None))
        return change

    async def _find(self, source: ImplementationSource, issue_id: str) -> Json | None:
        kube, namespace = self._kube, source.namespace
        if body := await kube.get(IMPLEMENTATION_SPEC, namespace, spec_name(source, issue_id)):
            return body
        moved = await kube.list(
            IMPLEMENTATION_SPEC, namespace, labels=issue_label(source, issue_id)
        )
        return next(iter(moved), None)

    def _specs_of(self, source: ImplementationSource, url: str) -> list[ImplementationSpec]:
        bodies = self._specs.find(BY_PULL_REQUEST_URL, source.namespace, f"{source.name} {url}")
        return parse_all(ImplementationSpec, bodies)

    async def _mark_moved(self, body: Json) -> None:
        """Marks the old spec of a transferred issue as moved.

        This is needed when an event from the issue's new location arrived before the transfer
        event, and so created a second spec.
        """
        if "issue" in body["spec"]:
            body["spec"]["issue"]["state"] = "moved"
            await self._kube.replace(IMPLEMENTATION_SPEC, body)
