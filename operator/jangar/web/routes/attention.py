"""The route that lists what waits for a person."""

from typing import Final

from pydantic import Field

from jangar.resources.pull_request import AgentPullRequest
from jangar.web.auth.kube_auth import Permission
from jangar.web.context import RequestContext
from jangar.web.listing import list_readable
from jangar.web.models import ApiModel, QueryModel, ShortString
from jangar.web.routes.pull_requests import PullRequest
from jangar.web.routes.runs import readable_run_namespaces
from jangar.web.routing import RouteTable
from jangar.web.runs.views import Run

routes: Final = RouteTable()
#: With one of these reasons, nothing happens to a pull request until a person acts.
_STOPPED: Final = frozenset(
    {
        *("MaxRounds", "BudgetExceeded", "MaxRuns", "RunFailed", "Restored"),
        *("ChecksFailed", "Conflict", "BaseFails", "NotChecked", "MergeBlocked", "Unreachable"),
    }
)


class AttentionQuery(QueryModel):
    namespace: ShortString | None = None
    """If omitted, all namespaces that the caller may read."""
    limit: int = Field(default=200, ge=1, le=1000)
    """How many runs, and how many pull requests."""


class Attention(ApiModel):
    runs: list[Run]
    """The runs that wait for an approval or an answer, those that have waited longest first."""
    pull_requests: list[PullRequest]
    """The open pull requests on which Jangar has stopped, oldest first."""
    total: int
    """The number of both, before `limit` is applied."""


@routes.add("GET", "/attention")
async def list_attention(context: RequestContext, query: AttentionQuery) -> Attention:
    """List what needs a person: approvals, questions, and pull requests that have stopped."""
    namespaces = await readable_run_namespaces(context, query.namespace)
    await context.services.runs.all()
    readable = (run for _, run in context.services.runs.newest_first(namespaces))
    waiting = [((run.needs.since, run.age_order), run) for run in readable if run.needs]
    runs = [run for _, run in sorted(waiting, key=lambda each: each[0])]
    pulls = sorted(await _stopped(context, query.namespace), key=lambda each: each.created_at)
    return Attention(
        runs=runs[: query.limit], pull_requests=pulls[: query.limit], total=len(runs) + len(pulls)
    )


async def _stopped(context: RequestContext, namespace: str | None) -> list[PullRequest]:
    def view_of(pull: AgentPullRequest) -> PullRequest | None:
        return PullRequest.of(pull) if pull.is_open and pull.status.reason in _STOPPED else None

    permission = Permission("list", AgentPullRequest.plural)
    if namespace and not await context.caller.is_allowed(permission, namespace):
        return []
    return list(filter(None, await list_readable(context, AgentPullRequest, namespace, view_of)))
