"""The route that lists pools with their workers."""

from typing import Final, Self

from jangar.resources.pool import AgentPool, WorkerStatus
from jangar.web.context import RequestContext
from jangar.web.listing import list_readable
from jangar.web.models import ApiModel, QueryModel, ShortString
from jangar.web.routing import RouteTable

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
    workers: list[WorkerStatus]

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
            workers=pool.status.workers,
        )


class PoolList(ApiModel):
    pools: list[Pool]


@routes.add("GET", "/pools")
async def list_pools(context: RequestContext, query: PoolsQuery) -> PoolList:
    """List pools, each with its workers and the attempts that they are running."""
    pools = await list_readable(context, AgentPool, query.namespace, Pool.of)
    return PoolList(pools=pools)
