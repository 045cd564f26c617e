"""AgentPool: workers that are started in advance, and wait for runs."""

from typing import Annotated, Any, Final, TypeAlias

from pydantic import ConfigDict, Field

from jangar.resources.base import (
    READY_COLUMNS,
    Column,
    Model,
    Name,
    Reference,
    Resource,
    Status,
    Time,
    rules,
)
from jangar.resources.runs.workload import Workload

MAX_WORKERS: Final = 100
MAX_PARALLEL: Final = 64

Capability: TypeAlias = Annotated[str, Field(max_length=63, pattern="^[-._a-zA-Z0-9]+$")]
Capabilities: TypeAlias = Annotated[list[Capability], Field(max_length=32)]


class AgentPoolSpec(Model):
    # The Agent cannot be changed. During the rollout, one Agent's runs would otherwise reach
    # workers that have another Agent's Secrets.
    model_config = ConfigDict(
        json_schema_extra=rules(
            ("self.agentRef == oldSelf.agentRef", "a pool keeps its Agent: create another pool")
        )
    )

    agent_ref: Reference
    """The Agent whose runs the workers take. It cannot be changed."""
    replicas: int = Field(default=1, ge=0, le=MAX_WORKERS)
    """How many workers the operator keeps. With 0, only workers elsewhere take runs."""
    max_parallel: int = Field(default=1, ge=1, le=MAX_PARALLEL)
    """How many runs a worker takes at once."""
    capabilities: Capabilities = []
    """What the workers offer, such as `gpu`. A run can ask for these."""
    workload: Workload = Field(default_factory=Workload)
    """A worker's container, over the provider's defaults. Its runs share the resources."""
    secrets: list[Name] = Field(default=[], max_length=64)
    """Secrets whose keys become environment variables of every run. The Agent must allow them."""
    pod: dict[str, Any] = {}
    """The service account, pull secrets and placement of the pods, as in a `job` run's config."""
    drain_seconds: int = Field(default=3600, ge=0, le=7 * 86_400)
    """How long a worker that is told to stop lets its runs go on."""


class WorkerStatus(Model):
    name: str
    """Its host's name, and a suffix that is new at each start."""
    capabilities: list[str] = []
    """What it offers."""
    max_parallel: int
    """How many runs it takes at once."""
    attempts: list[str] = []
    """What it is running, each as a run's `runtimeRef.name`."""
    draining: bool = False
    """Whether it has been told to stop, and takes no more."""
    silent_since: Time | None = None
    """When it was last heard, if it has missed three heartbeats. It then takes no runs."""


class AgentPoolStatus(Status):
    ready_workers: int | None = None
    """How many workers take runs."""
    capacity: int | None = None
    """How many runs those can hold together."""
    active_runs: int | None = None
    """How many runs are on a worker."""
    workers: list[WorkerStatus] = []
    """The workers that were heard in the last 30 seconds."""


class AgentPool(Resource[AgentPoolSpec, AgentPoolStatus]):
    """Warm workers, which start a run without waiting for a pod."""

    plural = "agentpools"
    short_names = ("apool",)
    columns = (
        Column(name="Agent", json_path=".spec.agentRef.name"),
        Column(name="Replicas", json_path=".spec.replicas", type="integer"),
        Column(name="Workers", json_path=".status.readyWorkers", type="integer"),
        Column(name="Active", json_path=".status.activeRuns", type="integer"),
        Column(name="Capacity", json_path=".status.capacity", type="integer"),
        *READY_COLUMNS,
    )

    spec: AgentPoolSpec
    """The workers to keep."""
    status: AgentPoolStatus = Field(default_factory=AgentPoolStatus)
    """The workers that there are, and their load."""
