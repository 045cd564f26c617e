"""The route that lists pools with their workers."""

from typing import Final, Self

from pydantic import Field

from jangar.resources.pool import AgentPool, WorkerStatus
from jangar.web.auth.access import READ_RUNS
from jangar.web.context import RequestContext
from jangar.web.listing import list_readable
from jangar.web.models import ApiModel, QueryModel, ShortString
from jangar.web.routing import RouteTable
from jangar.web.runs.views import Run

routes: Final = RouteTable()


class PoolsQuery(QueryModel):
    namespace: ShortString | None = None
    """If omitted, all namespaces in which the caller may list pools."""


class Pool(ApiModel):
    namespace: str
    name: str
    agent: str
    replicas: int
    ready: bool
    message: str
    """Why the pool is not ready, or empty if it is."""
    ready_workers: int
    """How many workers take runs. One that is draining or silent does not."""
    capacity: int
    """How many runs those can hold together."""
    active_runs: int
    is_current: bool
    """False while the operator cannot hear the workers, and so shows what it knew last."""
    workers: list[WorkerStatus]
    runs: dict[str, Run] = Field(default_factory=dict)
    """The run of each of the workers' attempts, if the caller may read runs."""

    @classmethod
    def of(cls, pool: AgentPool) -> Self:
        condition = pool.status.condition("Ready")
        is_ready = condition is not None and condition.status == "True"
        return cls(
            namespace=pool.namespace,
            name=pool.name,
            agent=pool.spec.agent_ref.name,
            replicas=pool.spec.replicas,
            ready=is_ready,
            message=condition.message if condition and not is_ready else "",
            ready_workers=pool.status.ready_workers or 0,
            capacity=pool.status.capacity or 0,
            active_runs=pool.status.active_runs or 0,
            is_current=not (condition and condition.reason == "Unreachable"),
            workers=pool.status.workers,
        )


class PoolList(ApiModel):
    pools: list[Pool]


@routes.add("GET", "/pools")
async def list_pools(context: RequestContext, query: PoolsQuery) -> PoolList:
    """List pools, each with its workers and the attempts that they are running."""
    pools = await list_readable(context, AgentPool, query.namespace, Pool.of)
    busy = {pool.namespace for pool in pools if pool.active_runs}
    if readable := await context.caller.allowed_namespaces(READ_RUNS, busy):
        await context.services.runs.all()
    for pool in (each for each in pools if each.namespace in readable):
        for attempt in (name for worker in pool.workers for name in worker.attempts):
            if run := context.services.runs.with_pool_attempt(pool.namespace, attempt):
                pool.runs[attempt] = run
    return PoolList(pools=pools)
