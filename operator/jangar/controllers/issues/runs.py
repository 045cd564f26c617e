"""Starts, follows and cancels the runs of an issue, one at a time.

A request fixes its run's name. So after a crash the run is found and not made again, and once it
is in the spec's status, not even its deletion makes another.
"""

from dataclasses import dataclass

from jangar.controllers.issues.comments import Comments
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster, parse_one
from jangar.kube.kinds import AGENT_RUN
from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.issue import Answer, Request
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.reasons import Reason
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Phase
from jangar.sources.issues import triggers


@dataclass(frozen=True)
class IssueRuns:
    cluster: Cluster
    comments: Comments

    async def follow(self, spec: ImplementationSpec) -> None:
        """Note how the run in flight stands, and cancel it if its issue was closed."""
        assert spec.spec.issue
        requests = {each.id: each for each in spec.spec.issue.requests}
        spec.status.answers = [each for each in spec.status.answers if each.request in requests]
        for answer in _in_flight(spec):
            run = await self._find(spec, requests[answer.request])
            if run and run.uid == answer.uid:
                await self._note(spec, requests[answer.request], run)
            else:
                answer.phase, answer.reason = Phase.CANCELLED, Reason.NOT_FOUND.value
        if not _in_flight(spec):
            await self._adopt(spec)

    async def answer(self, spec: ImplementationSpec, source: ImplementationSource) -> None:
        for request in triggers.open_requests(spec):
            if reason := triggers.why_dropped(spec, source, request):
                triggers.record_answer(
                    spec, Answer(request=request.id, outcome="Dropped", reason=reason)
                )
            elif not triggers.is_cleared(spec, request):
                continue
            elif delivered := await self.comments.answer_if_delivered(spec, request):
                triggers.record_answer(spec, delivered)
            elif not _in_flight(spec):
                await self._start(spec, source, request)
            elif request.kind == "label" and await self._is_labelled_run_active(spec):
                triggers.record_answer(
                    spec, Answer(request=request.id, outcome="Dropped", reason="InFlight")
                )
            else:
                triggers.record_answer(
                    spec, await self.comments.forward(spec, request, _in_flight(spec)[0])
                )

    async def _adopt(self, spec: ImplementationSpec) -> None:
        """Take up a run that was created just before a crash."""
        for request in triggers.open_requests(spec):
            if run := await self._find(spec, request):
                await self._note(spec, request, run)

    async def _start(
        self, spec: ImplementationSpec, source: ImplementationSource, request: Request
    ) -> None:
        assert source.spec.trigger
        await self.cluster.require_current(spec)
        body = triggers.run_for(spec, request, source.spec.trigger)
        run = AgentRun.model_validate(await self.cluster.create(AGENT_RUN, body))
        triggers.record_answer(spec, triggers.started(request, run))

    async def _note(self, spec: ImplementationSpec, request: Request, run: AgentRun) -> None:
        assert spec.spec.issue
        triggers.record_answer(spec, triggers.started(request, run))
        is_stopped = run.is_finished or run.is_cancel_requested
        if triggers.is_cancel_requested(spec.spec.issue, request) and not is_stopped:
            changes = {"metadata": {"uid": run.uid}, "spec": {"cancel": True}}
            written = await self.cluster.kube.patch(AGENT_RUN, run.namespace, run.name, changes)
            self.cluster.caches[AGENT_RUN].put(written)

    async def _is_labelled_run_active(self, spec: ImplementationSpec) -> bool:
        assert spec.spec.issue
        in_flight = {each.request for each in _in_flight(spec)}
        for request in spec.spec.issue.requests:
            if request.kind == "label" and request.id in in_flight:
                run = await self._find(spec, request)
                return bool(run and not (run.is_finished or run.is_cancel_requested))
        return False

    async def _find(self, spec: ImplementationSpec, request: Request) -> AgentRun | None:
        """Ask the API server for a run that is not in the cache, which may only be late."""
        key = Key(spec.namespace, request.run)
        body = self.cluster.caches[AGENT_RUN].get(key) or await self.cluster.refresh(AGENT_RUN, key)
        return parse_one(AgentRun, body)


def _in_flight(spec: ImplementationSpec) -> list[Answer]:
    return [each for each in spec.status.answers if each.is_in_flight]
