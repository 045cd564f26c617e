"""Gathers from the tracker what the agent of a request has to be told, and creates its run."""

from datetime import datetime, timedelta
from typing import Final

from jangar.controllers.base.clients import open_trackers
from jangar.controllers.base.context import Context
from jangar.controllers.pull_requests.runs import PullRequestRuns
from jangar.kube.cluster import Cluster, parse_all
from jangar.kube.kinds import AGENT_PULL_REQUEST, AGENT_RUN, Json
from jangar.kube.workqueue import release_worker
from jangar.planning.git.forges import parse_pull_request_url
from jangar.resources.issues.implementation import ImplementationSpec, Work
from jangar.resources.issues.issue import Request
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.pull_request import AgentPullRequest
from jangar.resources.reasons import RunError
from jangar.resources.runs.git import Git
from jangar.resources.runs.run import AgentRun, RunTemplate
from jangar.sources.client import TrackerError, TrackerUnavailable
from jangar.sources.issues import triggers
from jangar.sources.issues.task import issue_at, task_for
from jangar.sources.provider import Tracker
from jangar.sources.pull_requests.indexes import BY_ISSUE
from jangar.sources.pull_requests.model import PullRequest
from jangar.sources.pull_requests.runs import as_run_of
from jangar.sources.pull_requests.task import context_of, review_task
from jangar.sources.registry import open_repository
from jangar.sources.texts import tasks
from jangar.sources.texts.remarks import Remark

#: A run waits this long for a tracker that is away, and then starts without the comments.
OUTAGE_WAIT: Final = timedelta(seconds=30)


def newest_pull_request(cluster: Cluster, spec: ImplementationSpec) -> AgentPullRequest | None:
    bodies = cluster.caches[AGENT_PULL_REQUEST].find(BY_ISSUE, spec.namespace, spec.name)
    pulls = parse_all(AgentPullRequest, bodies)
    return max(pulls, key=lambda each: (each.is_open, each.spec.number), default=None)


class RunStarter:
    """Its methods raise `TrackerError` if a request has to wait for the tracker."""

    def __init__(self, context: Context) -> None:
        self._cluster, self._clock, self._events = context.cluster, context.clock, context.events
        self._trackers, self._texts = context.shared(open_trackers), context.texts
        self._pull_request_runs = context.shared(PullRequestRuns)
        #: Since when the tracker has been away, by the uid of each spec that waits for it.
        self._waiting: dict[str, datetime] = {}

    async def start(
        self, spec: ImplementationSpec, source: ImplementationSource, request: Request
    ) -> AgentRun | None:
        """Return None if a run that the issue has yet to hear of is working on its pull request."""
        template = triggers.template_for(spec, source)
        assert template
        pull = newest_pull_request(self._cluster, spec)
        pull = pull if pull and pull.is_open else None
        async with release_worker():
            html, comments, diff = await self._background(spec, source, request, pull)
        context = context_of(pull, pull.status.base, diff) if pull else []
        task = await self._texts.run(
            spec.namespace, task_for, spec, request, comments, context, html
        )
        body = triggers.run_for(spec, request, template, task)
        if not pull:
            return await self._create(spec, body)
        resumes = bool(pull.spec.follow_up) and template.runtime.type == "job"
        await self._cluster.require_current(spec)
        return await self._pull_request_runs.start(
            pull, as_run_of(pull, body, "request", resumes=resumes)
        )

    async def current_pull_request(
        self, spec: ImplementationSpec, source: ImplementationSource, request: Request
    ) -> PullRequest | None:
        """Return the pull request to review, or None if its head is no longer the request's."""
        repository = (await self._trackers.of(source)).repository_of(spec)
        async with release_worker():
            pull = await repository.pull_request(triggers.number_of(spec))
        return pull if pull.head == request.head else None

    async def start_review(
        self,
        spec: ImplementationSpec,
        source: ImplementationSource,
        request: Request,
        pull: PullRequest,
    ) -> AgentRun:
        template = triggers.template_for(spec, source)
        assert template
        tracker, (title, text) = await self._trackers.of(source), issue_at(spec, request)
        async with release_worker():
            html = await self._render(tracker, spec, text)
            diff = await tracker.repository_of(spec).diff(pull.number)
        described = await self._texts.run(spec.namespace, tasks.as_seen, text, html)
        task = Work(text=review_task(pull, title, described, diff), summary=title)
        return await self._create(
            spec, triggers.run_for(spec, request, _read_only(template, pull), task)
        )

    async def _background(
        self,
        spec: ImplementationSpec,
        source: ImplementationSource,
        request: Request,
        pull: AgentPullRequest | None,
    ) -> tuple[str | None, list[Remark], str]:
        """Return the issue's HTML, its trusted comments and the diff, if they can be read."""
        comments: list[Remark] = []
        html, diff, now = None, "", self._clock.now()
        try:
            tracker = await self._trackers.of(source)
            html = await self._render(tracker, spec, issue_at(spec, request)[1])
            comments = await tracker.trusted_comments(spec, source.spec.trusted_users)
            if pull:
                repository = await open_repository(pull, self._cluster.kube, self._trackers.client)
                diff = await repository.diff(pull.spec.number)
        except (TrackerError, RunError) as error:
            is_outage = isinstance(error, TrackerUnavailable)
            if is_outage and now < self._waiting.setdefault(spec.uid, now) + OUTAGE_WAIT:
                raise
            message = f"A run starts without the comments or the diff: {error}"
            self._events.record(spec, "IncompleteTask", message, warning=True)
        self._waiting.pop(spec.uid, None)
        return html, comments, diff

    async def _create(self, spec: ImplementationSpec, body: Json) -> AgentRun:
        await self._cluster.require_current(spec)
        return AgentRun.model_validate(await self._cluster.create(AGENT_RUN, body))

    async def _render(self, tracker: Tracker, spec: ImplementationSpec, text: str) -> str | None:
        usable = await self._texts.run(spec.namespace, tasks.usable_part, text)
        return await tracker.render(spec, usable)


def _read_only(template: RunTemplate, pull: PullRequest) -> RunTemplate:
    """Return the template with a clone of the head. A forge serves a fork's commits there too."""
    page = parse_pull_request_url(pull.url)
    if not page or template.runtime.type not in ("job", "workflow"):
        return template
    read_only = template.model_copy(deep=True)
    clone = Git(url=f"{page.repository_url}.git", ref=pull.head, push=False)
    # A branch that exists would be checked out in place of the head.
    clone.branch = f"jangar/review-{pull.head}"
    read_only.git = clone.over(template.git)
    for step in (each for each in read_only.workflow.steps if each.git):
        step.git = Git(push=False).over(step.git)
    return read_only
