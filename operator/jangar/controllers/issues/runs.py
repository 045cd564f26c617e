"""Starts, follows and cancels the runs of an issue, one at a time.

A request fixes its run's name. So after a crash the run is found and not made again, and once it
is in the spec's status, not even its deletion makes another. A run that resumes one of the issue's
becomes the issue's too, under the same request.
"""

from collections import deque
from dataclasses import dataclass
from typing import Final

from jangar.controllers.issues.comments import Comments
from jangar.controllers.issues.starting import RunStarter
from jangar.controllers.runs.indexes import runs_that_resume
from jangar.kube.cluster import Cluster
from jangar.kube.indexes import text_at
from jangar.kube.kinds import AGENT_RUN
from jangar.planning.restore.runs import restored_status
from jangar.resources.issues.implementation import SPEC_LABEL, ImplementationSpec
from jangar.resources.issues.issue import Answer, Request
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.reasons import Reason
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Phase
from jangar.sources.issues import triggers

#: This bounds the spec's status. Resumed runs beyond it still run, but are not followed.
MAX_RESUMED_RUNS: Final = 50


@dataclass(frozen=True)
class IssueRuns:
    cluster: Cluster
    comments: Comments
    starter: RunStarter

    async def follow(self, spec: ImplementationSpec) -> None:
        """Note how each run in flight stands, and cancel it if its issue was closed."""
        assert spec.spec.issue
        requests = {each.id: each for each in spec.spec.issue.requests}
        spec.status.answers = [each for each in spec.status.answers if each.request in requests]
        for answer in _in_flight(spec):
            run = await self._find(spec, answer.run)
            if run and restored_status(run):
                continue  # It has yet to take its status.
            if run and answer.uid in (run.uid, run.original_uid):
                await self._note(spec, requests[answer.request], run, answer.resumes)
            else:
                answer.phase, answer.reason = Phase.CANCELLED, Reason.NOT_FOUND.value
        if not _in_flight(spec):
            await self._adopt(spec)
        await self._adopt_resumed(spec, requests)

    async def answer(self, spec: ImplementationSpec, source: ImplementationSource) -> None:
        """Raises `TrackerError` if a request has to wait for the tracker."""
        for request in triggers.open_requests(spec):
            if reason := triggers.why_dropped(spec, source, request):
                _drop(spec, request, reason)
            elif not triggers.is_cleared(spec, request):
                continue
            elif delivered := await self.comments.answer_if_delivered(spec, request):
                triggers.record_answer(spec, delivered)
            elif request.kind == "review":
                await self._review(spec, source, request)
            elif not _in_flight(spec):
                await self._start(spec, source, request)
            elif request.kind == "label" and await self._is_labelled_run_active(spec):
                _drop(spec, request, "InFlight")
            else:
                triggers.record_answer(
                    spec, await self.comments.forward(spec, request, _in_flight(spec)[0])
                )

    async def _adopt(self, spec: ImplementationSpec) -> None:
        """Take up a run that was created just before a crash."""
        for request in triggers.open_requests(spec):
            if run := await self._find(spec, request.run):
                await self._note(spec, request, run)

    async def _adopt_resumed(self, spec: ImplementationSpec, requests: dict[str, Request]) -> None:
        """Take up each run that resumes one of the issue's, or resumes such a run in turn."""
        runs = self.cluster.caches[AGENT_RUN]
        started = [each for each in spec.status.answers if each.outcome == "Started"]
        request_of = {each.run: requests[each.request] for each in started if each.run}
        room = MAX_RESUMED_RUNS - sum(bool(each.resumes) for each in started)
        to_visit = deque(request_of)
        while to_visit:
            earlier = to_visit.popleft()
            for key in runs_that_resume(runs, spec.namespace, earlier):
                if room <= 0 or key.name in request_of:
                    continue
                is_ours = text_at(runs.get(key), "metadata", "labels", SPEC_LABEL) == spec.name
                if is_ours and (run := await self._find(spec, key.name)):
                    await self._note(spec, request_of[earlier], run, earlier)
                    request_of[run.name], room = request_of[earlier], room - 1
                    to_visit.append(run.name)

    async def _start(
        self, spec: ImplementationSpec, source: ImplementationSource, request: Request
    ) -> None:
        assert spec.spec.issue
        if spec.spec.issue.is_pull_request:  # The comment was an answer to a review that has ended.
            _drop(spec, request, "NoTrigger")
        elif run := await self.starter.start(spec, source, request):
            triggers.record_answer(spec, triggers.started(request, run))

    async def _review(
        self, spec: ImplementationSpec, source: ImplementationSource, request: Request
    ) -> None:
        """The forge says which head is the newest, and its review replaces any in flight."""
        if (pull := await self.starter.current_pull_request(spec, source, request)) is None:
            return _drop(spec, request, "Superseded")
        for answer in _in_flight(spec):
            run = await self._find(spec, answer.run)
            if run and not (run.is_finished or run.is_cancel_requested):
                await self.cluster.cancel(run)
        if _in_flight(spec):
            return triggers.record_answer(spec, Answer(request=request.id, outcome="Waiting"))
        run = await self.starter.start_review(spec, source, request, pull)
        return triggers.record_answer(spec, triggers.started(request, run))

    async def _note(
        self, spec: ImplementationSpec, request: Request, run: AgentRun, resumes: str | None = None
    ) -> None:
        issue = spec.spec.issue
        assert issue
        triggers.record_answer(spec, triggers.started(request, run, resumes))
        if resumes:
            is_called_off = triggers.is_closed_since(issue, run)
        else:
            is_called_off = triggers.is_cancel_requested(issue, request)
        if is_called_off and not (run.is_finished or run.is_cancel_requested):
            await self.cluster.cancel(run)

    async def _is_labelled_run_active(self, spec: ImplementationSpec) -> bool:
        assert spec.spec.issue
        labelled = {each.id for each in spec.spec.issue.requests if each.kind == "label"}
        for answer in _in_flight(spec):
            if answer.request in labelled:
                run = await self._find(spec, answer.run)
                return bool(run and not (run.is_finished or run.is_cancel_requested))
        return False

    async def _find(self, spec: ImplementationSpec, name: str | None) -> AgentRun | None:
        assert name
        return await self.cluster.fetch_run(spec.namespace, name)


def _drop(spec: ImplementationSpec, request: Request, reason: str) -> None:
    triggers.record_answer(spec, Answer(request=request.id, outcome="Dropped", reason=reason))


def _in_flight(spec: ImplementationSpec) -> list[Answer]:
    return [each for each in spec.status.answers if each.is_in_flight]
