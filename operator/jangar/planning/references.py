"""Following a run's references to the objects that its plan is made from."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

from jangar.resources.agent import Agent
from jangar.resources.catalog import AnyResource
from jangar.resources.issues.implementation import ImplementationSpec, Work
from jangar.resources.memory import Memory
from jangar.resources.pool import AgentPool
from jangar.resources.provider import AgentProvider
from jangar.resources.reasons import Reason, RunError
from jangar.resources.repository import AgentRepository
from jangar.resources.runs.run import AgentRun

ResourceT = TypeVar("ResourceT", bound=AnyResource)

_WHEN_MISSING: dict[type[AnyResource], Reason] = {
    Agent: Reason.MISSING_AGENT,
    AgentProvider: Reason.MISSING_PROVIDER,
    ImplementationSpec: Reason.MISSING_IMPLEMENTATION,
    AgentRepository: Reason.MISSING_REPOSITORY,
    Memory: Reason.MISSING_MEMORY,
    AgentPool: Reason.MISSING_POOL,
}


class ResourceLookup(Protocol):
    """Where objects are looked up: the operator's cache, or a set of files."""

    def find(self, kind: type[ResourceT], namespace: str, name: str) -> ResourceT | None: ...

    def find_all(self, kind: type[ResourceT], namespace: str) -> list[ResourceT]: ...

    def find_repositories(self, namespace: str, url: str) -> list[AgentRepository]:
        """Return the AgentRepositories at this URL."""
        return [each for each in self.find_all(AgentRepository, namespace) if each.is_at(url)]


@dataclass(frozen=True)
class References:
    agent: Agent
    provider: AgentProvider
    work: Work
    implementation_uid: str | None
    memory: Memory | None
    #: True if the run chose a Memory other than the one that it would get by default.
    overrides_memory: bool


def resolve(run: AgentRun, directory: ResourceLookup, fallback_memory: str | None) -> References:
    namespace = run.namespace
    agent = require(directory, Agent, namespace, run.spec.agent_ref.name)
    provider = require(directory, AgentProvider, namespace, agent.spec.provider_ref.name)
    work, implementation_uid = _work(run, directory)
    usual = _default_memory(agent, directory, fallback_memory)
    chosen = run.spec.memory_ref.name if run.spec.memory_ref else usual
    memory = require(directory, Memory, namespace, chosen) if chosen else None
    return References(agent, provider, work, implementation_uid, memory, chosen != usual)


def require(
    directory: ResourceLookup, kind: type[ResourceT], namespace: str, name: str
) -> ResourceT:
    if found := directory.find(kind, namespace, name):
        return found
    raise RunError(
        _WHEN_MISSING[kind],
        f'{kind.__name__} "{name}" does not exist in namespace "{namespace}": create it',
    )


def _work(run: AgentRun, directory: ResourceLookup) -> tuple[Work, str | None]:
    if run.spec.implementation:
        return run.spec.implementation.inline, None
    if reference := run.spec.implementation_spec_ref:
        spec = require(directory, ImplementationSpec, run.namespace, reference.name)
        return spec.spec, spec.uid
    raise RunError(
        Reason.INVALID_SPEC,
        "there is no work: set implementationSpecRef.name or implementation.inline",
    )


def _default_memory(agent: Agent, directory: ResourceLookup, fallback: str | None) -> str | None:
    if agent.spec.memory_ref:
        return agent.spec.memory_ref.name
    memories = directory.find_all(Memory, agent.namespace)
    if defaults := [memory for memory in memories if memory.spec.default]:
        return min(defaults, key=lambda each: (each.metadata.creation_timestamp, each.name)).name
    return fallback if any(memory.name == fallback for memory in memories) else None
