"""The route that lists the pull requests that runs have opened."""

from datetime import datetime
from typing import Final, Self

from pydantic import Field

from jangar.resources.pull_request import (
    AgentPullRequest,
    ChecksState,
    PullRequestState,
    RunCause,
)
from jangar.resources.runs.status import Phase, Usage
from jangar.web.context import RequestContext
from jangar.web.listing import list_readable
from jangar.web.models import ApiModel, QueryModel, ShortString
from jangar.web.routing import RouteTable

routes: Final = RouteTable()


class PullRequestsQuery(QueryModel):
    namespace: ShortString | None = None
    """If omitted, all namespaces in which the caller may list AgentPullRequests."""
    limit: int = Field(default=200, ge=1, le=1000)


class PullRequestRun(ApiModel):
    name: str
    cause: RunCause
    phase: Phase | None


class PullRequest(ApiModel):
    namespace: str
    name: str
    url: str
    number: int
    title: str
    created_at: datetime
    changed_at: datetime | None
    """When Jangar last saw it change."""
    state: PullRequestState
    reason: str | None
    message: str | None
    """What it waits for."""
    checks: ChecksState | None
    rounds: int
    max_rounds: int | None
    """Null if it has no follow-ups."""
    usage: Usage | None
    runs: list[PullRequestRun]

    @classmethod
    def of(cls, pull: AgentPullRequest) -> Self:
        spec, status = pull.spec, pull.status
        return cls(
            namespace=pull.namespace,
            name=pull.name,
            url=spec.url,
            number=spec.number,
            title=spec.work.summary or "",
            created_at=pull.original_created_at,
            changed_at=status.changed_at,
            state=status.state or "Open",
            reason=status.reason,
            message=status.message,
            checks=status.checks,
            rounds=status.rounds or 0,
            max_rounds=spec.follow_up.max_rounds if spec.follow_up else None,
            usage=status.usage,
            runs=[PullRequestRun(name=r.name, cause=r.cause, phase=r.phase) for r in status.runs],
        )


class PullRequestList(ApiModel):
    pull_requests: list[PullRequest]
    total: int
    """Their number before `limit` is applied."""


@routes.add("GET", "/pull-requests")
async def list_pull_requests(context: RequestContext, query: PullRequestsQuery) -> PullRequestList:
    """List the pull requests that runs have opened: the open ones first, and then by age."""
    pulls = await list_readable(context, AgentPullRequest, query.namespace, PullRequest.of)
    pulls.sort(key=lambda each: (each.state == "Open", each.created_at), reverse=True)
    return PullRequestList(pull_requests=pulls[: query.limit], total=len(pulls))
