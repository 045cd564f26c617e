"""The reconcilers that only judge whether an object can be used, and the conditions that say so."""

from datetime import UTC, datetime
from typing import Final

from jangar.errors import Unavailable
from jangar.kube.cluster import Cluster
from jangar.kube.secrets import read_secret
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.memory.health import BadAddress, check_health
from jangar.planning.planner import check_agent
from jangar.planning.references import require
from jangar.planning.templates.command import check_provider
from jangar.resources.agent import Agent
from jangar.resources.catalog import AnyResource
from jangar.resources.memory import Memory
from jangar.resources.provider import AgentProvider
from jangar.resources.reasons import RunError

INVALID_SPEC: Final = "InvalidSpec"
UNREACHABLE: Final = "Unreachable"
WEBHOOK_DISABLED: Final = "WebhookDisabled"
STALE: Final = "Stale"
_FAULTS: Final = (INVALID_SPEC, UNREACHABLE, WEBHOOK_DISABLED, STALE)


async def reconcile_readable(resource: AnyResource, cluster: Cluster) -> Outcome:
    """For a kind that is sound if it parses."""
    return ready(resource)


async def reconcile_provider(provider: AgentProvider, cluster: Cluster) -> Outcome:
    try:
        check_provider(provider)
    except RunError as error:
        return not_ready(provider, INVALID_SPEC, *error.cause)
    return ready(provider)


async def reconcile_agent(agent: Agent, cluster: Cluster) -> Outcome:
    try:
        check_agent(agent)
        check_provider(
            require(cluster, AgentProvider, agent.namespace, agent.spec.provider_ref.name)
        )
        if agent.spec.memory_ref:
            require(cluster, Memory, agent.namespace, agent.spec.memory_ref.name)
    except RunError as error:
        return not_ready(agent, INVALID_SPEC, *error.cause)
    return ready(agent)


async def reconcile_memory(memory: Memory, cluster: Cluster) -> Outcome:
    secret, key = memory.spec.connection.secret_ref.name, memory.spec.connection.key
    where = f'the address under "{key}" in Secret "{secret}"'
    memory.status.capabilities = []
    try:
        address = (await read_secret(cluster.kube, memory.namespace, secret)).value(key)
        memory.status.last_checked_at = datetime.now(UTC)
        memory.status.capabilities = await check_health(memory.spec.type, address)
    except RunError as error:
        not_ready(memory, INVALID_SPEC, *error.cause)
    except BadAddress as error:
        not_ready(memory, INVALID_SPEC, "BadAddress", f"Cannot use {where}: {error}")
    except Unavailable as error:
        not_ready(memory, UNREACHABLE, UNREACHABLE, f"Cannot reach {where}: {error}")
    else:
        return ready(memory)
    return BACK_OFF


def ready(resource: AnyResource) -> Outcome:
    resource.status.clear(*_FAULTS)
    resource.status.mark("Ready", True, "Ready", f"{resource} is ready", datetime.now(UTC))
    return DONE


def not_ready(resource: AnyResource, condition: str, reason: str, message: str) -> Outcome:
    now = datetime.now(UTC)
    resource.status.clear(*(other for other in _FAULTS if other != condition))
    resource.status.mark("Ready", False, reason, message, now)
    resource.status.mark(condition, True, reason, message, now)
    return DONE
