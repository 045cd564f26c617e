"""Listing pools, with their workers."""

from typing import Final, Self

from jangar.kube.cluster import parse_all
from jangar.kube.kinds import AGENT_POOL
from jangar.resources.pool import AgentPool, WorkerStatus
from jangar.web.auth.kube_auth import Right
from jangar.web.context import Call
from jangar.web.models import Parameters, Shape, Text
from jangar.web.routing import Routes

routes: Final = Routes()

READ_POOLS: Final = Right("list", "agentpools")


class PoolsQuery(Parameters):
    namespace: Text | None = None
    """Without it, all that the caller may read."""


class Pool(Shape):
    namespace: str
    name: str
    agent: str
    replicas: int
    ready: bool
    message: str
    """Why it is not ready."""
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


class PoolList(Shape):
    pools: list[Pool]


@routes.add("GET", "/pools")
async def list_pools(call: Call, query: PoolsQuery) -> PoolList:
    """Pools, each with its workers and what they are running."""
    if query.namespace:
        await call.caller.require(READ_POOLS, query.namespace)
    places = [query.namespace] if query.namespace else call.services.settings.namespaces
    pools: list[AgentPool] = []
    for namespace in [*places] if places else [None]:
        pools += parse_all(AgentPool, await call.services.kube.list(AGENT_POOL, namespace))
    readable = await call.caller.allowed(READ_POOLS, {pool.namespace for pool in pools})
    return PoolList(pools=[Pool.of(pool) for pool in pools if pool.namespace in readable])
