"""Listing, reading and cancelling runs."""

from collections.abc import Iterable
from typing import Final

from pydantic import Field

from jangar.kube.errors import KubeError
from jangar.kube.kinds import AGENT_RUN
from jangar.resources.runs.status import Phase
from jangar.web.auth.access import APPROVE, CANCEL, STEER
from jangar.web.context import Call
from jangar.web.errors import ApiError
from jangar.web.models import Parameters, RunAddress, Text
from jangar.web.routing import Routes
from jangar.web.runs.views import RunDetail, RunList

routes: Final = Routes()


class RunsQuery(Parameters):
    namespace: Text | None = None
    """Without it, all that the caller may read."""
    limit: int = Field(default=500, ge=1, le=10_000)


class FilteredRunsQuery(RunsQuery):
    phase: Phase | None = None
    agent: Text | None = None


@routes.add("GET", "/runs")
async def list_runs(call: Call, query: FilteredRunsQuery) -> RunList:
    """Runs, newest first."""
    runs = await runs_in(call, await run_namespaces(call, query.namespace))
    wanted = (r for r in runs if query.phase in (None, r.phase) and query.agent in (None, r.agent))
    return newest(call, wanted, query.limit)


@routes.add("GET", "/runs/{namespace}/{name}")
async def get_run(call: Call, query: RunAddress) -> RunDetail:
    """One run, also when it has been deleted."""
    return await detailed(call, await call.readable_run(query))


@routes.add("POST", "/runs/{namespace}/{name}/cancel", status=202)
async def cancel_run(call: Call, query: RunAddress) -> RunDetail:
    """Ask a run to stop."""
    await call.caller.require(CANCEL, query.namespace)
    run = await unfinished_run(call, query)
    changes = {"metadata": {"uid": run.uid}, "spec": {"cancel": True}}
    try:
        patched = await call.services.kube.patch(AGENT_RUN, run.namespace, run.name, changes)
    except KubeError as error:
        if error.status in (404, 409, 422):
            raise _replaced(run) from error
        raise
    return await detailed(call, RunDetail.of(patched))


async def unfinished_run(call: Call, address: RunAddress) -> RunDetail:
    """It checks no right."""
    run = await call.services.runs.fetch(address.namespace, address.name)
    if run is None:
        raise ApiError(404, f'there is no AgentRun "{address.name}" in "{address.namespace}"')
    if address.uid not in (None, run.uid):
        raise _replaced(run)
    if run.is_finished:
        raise ApiError(409, f'AgentRun "{run.name}" has already ended as {run.phase}')
    return run


def _replaced(run: RunDetail) -> ApiError:
    return ApiError(409, f'the name "{run.name}" now belongs to another run')


async def run_namespaces(call: Call, namespace: str | None) -> frozenset[str] | None:
    """The one that was asked for, or else all with runs that the caller may read."""

    async def with_runs() -> set[str]:
        return {run.namespace for run in (await call.services.runs.all()).values()}

    return await (call.namespaces(namespace) if namespace else call.caller.readable(with_runs))


async def runs_in(call: Call, namespaces: frozenset[str] | None) -> list[RunDetail]:
    runs = (await call.services.runs.all()).values()
    return [run for run in runs if namespaces is None or run.namespace in namespaces]


def newest(call: Call, runs: Iterable[RunDetail], limit: int) -> RunList:
    ordered = sorted(runs, key=lambda run: run.created_at)[::-1]
    shown = [call.services.runs.placed(run).brief() for run in ordered[:limit]]
    return RunList(runs=shown, total=len(ordered))


async def detailed(call: Call, run: RunDetail) -> RunDetail:
    if run.is_queued:
        await call.services.runs.all()
    has_inbox = run.has_inbox and bool(call.services.settings.nats_url)
    possible = {
        "can_cancel": (CANCEL, True),
        "can_send": (STEER, has_inbox),
        "can_approve": (APPROVE, run.awaits_approval),
    }
    allowed = {
        name: is_possible and not run.is_finished and await call.caller.may(right, run.namespace)
        for name, (right, is_possible) in possible.items()
    }
    return call.services.runs.placed(run).model_copy(update=allowed)
