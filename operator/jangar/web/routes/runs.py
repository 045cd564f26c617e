"""The routes that list, get and cancel runs."""

from collections.abc import Iterable
from typing import Final

from pydantic import Field

from jangar.kube.cluster import parse_one
from jangar.kube.errors import KubeError
from jangar.kube.kinds import AGENT_RUN, Json
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Phase
from jangar.web.auth.access import APPROVE_RUNS, CANCEL_RUNS, CREATE_RUNS, SEND_MESSAGE
from jangar.web.context import RequestContext
from jangar.web.errors import ApiError
from jangar.web.models import QueryModel, RunQuery, ShortString
from jangar.web.routing import RouteTable
from jangar.web.runs.index import RunIndex
from jangar.web.runs.views import Run, RunDetail, RunList

routes: Final = RouteTable()


class RunListQuery(QueryModel):
    namespace: ShortString | None = None
    """If omitted, all namespaces that the caller may read."""
    limit: int = Field(default=500, ge=1, le=10_000)


class FilteredRunListQuery(RunListQuery):
    phase: Phase | None = None
    agent: ShortString | None = None


@routes.add("GET", "/runs")
async def list_runs(context: RequestContext, query: FilteredRunListQuery) -> RunList:
    """List runs, newest first."""
    namespaces, index = (
        await readable_run_namespaces(context, query.namespace),
        context.services.runs,
    )
    await index.all()
    runs = (run for _, run in index.newest_first(namespaces))
    matching = (
        r for r in runs if query.phase in (None, r.phase) and query.agent in (None, r.agent)
    )
    return first_of(index, matching, query.limit)


@routes.add("GET", "/runs/{namespace}/{name}")
async def get_run(context: RequestContext, query: RunQuery) -> RunDetail:
    """Get one run. A deleted run is found for as long as its conversation is stored."""
    return await with_caller_details(context, await context.get_readable_run(query))


@routes.add("POST", "/runs/{namespace}/{name}/cancel", status=202)
async def cancel_run(context: RequestContext, query: RunQuery) -> RunDetail:
    """Cancel a run."""
    await context.caller.require(CANCEL_RUNS, query.namespace)
    run = await get_unfinished_run(context, query)
    changes = {"metadata": {"uid": run.uid}, "spec": {"cancel": True}}
    try:
        patched = await context.services.kube.patch(AGENT_RUN, run.namespace, run.name, changes)
    except KubeError as error:
        if error.status in (404, 409, 422):
            raise _replaced_error(run.name) from error
        raise
    return await with_caller_details(context, RunDetail.of(patched))


async def get_unfinished_run(context: RequestContext, query: RunQuery) -> RunDetail:
    """Raises a 404 or a 409 unless the run exists and is unfinished. It checks no permission."""
    run = await context.services.runs.fetch(query.namespace, query.name)
    if run is None:
        raise _missing_error(query)
    if query.uid not in (None, run.uid):
        raise _replaced_error(run.name)
    if run.is_finished:
        raise ApiError(409, f'AgentRun "{run.name}" has already ended as {run.phase}')
    return run


async def get_run_object(context: RequestContext, query: RunQuery) -> tuple[AgentRun, Json]:
    """Returns the AgentRun, parsed and as it is stored. It checks no permission."""
    body = await context.services.kube.get(AGENT_RUN, query.namespace, query.name)
    if body is None:
        raise _missing_error(query)
    if (run := parse_one(AgentRun, body)) is None:
        raise ApiError(409, f'AgentRun "{query.name}" is malformed')
    if query.uid not in (None, run.original_uid):
        raise _replaced_error(run.name)
    return run, body


def _missing_error(query: RunQuery) -> ApiError:
    return ApiError(404, f'there is no AgentRun "{query.name}" in "{query.namespace}"')


def _replaced_error(name: str) -> ApiError:
    return ApiError(409, f'the name "{name}" now belongs to another run')


async def readable_run_namespaces(
    context: RequestContext, namespace: str | None
) -> frozenset[str] | None:
    """Returns the given namespace, after checking that the caller may read it.

    Without one, it returns the readable namespaces that have runs, or None for all.
    """

    async def with_runs() -> set[str]:
        return {run.namespace for run in (await context.services.runs.all()).values()}

    return await context.readable_namespaces(namespace, with_runs)


def first_of(index: RunIndex, runs: Iterable[Run], limit: int) -> RunList:
    matching = list(runs)
    return RunList(runs=[index.placed(run) for run in matching[:limit]], total=len(matching))


async def with_caller_details(context: RequestContext, run: RunDetail) -> RunDetail:
    """Adds the run's summary and queue position, and the actions that the caller may take on it."""
    index = context.services.runs
    if run.is_queued or run.implementation_spec:
        await index.all()
    is_open, has_ended = not run.is_finished, run.is_finished and not run.deleted
    has_inbox = run.has_inbox and bool(context.services.settings.nats_url)
    actions = {
        "can_cancel": (CANCEL_RUNS, is_open),
        "can_send": (SEND_MESSAGE, is_open and has_inbox),
        "can_approve": (APPROVE_RUNS, is_open and run.awaits_approval),
        "can_retry": (CREATE_RUNS, has_ended),
        "can_resume": (CREATE_RUNS, has_ended and run.is_resumable),
    }
    allowed = {
        name: is_possible and await context.caller.is_allowed(permission, run.namespace)
        for name, (permission, is_possible) in actions.items()
    }
    return index.placed(index.summarized(run)).model_copy(update=allowed)
