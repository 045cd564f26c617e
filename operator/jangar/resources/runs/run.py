"""AgentRun: one execution of an Agent."""

from typing import Annotated, Final, Self

from pydantic import ConfigDict, Field, model_validator

from jangar.resources.base import (
    Column,
    Model,
    Name,
    Reference,
    Seconds,
    Tags,
    rules,
)
from jangar.resources.restore import RestorableResource
from jangar.resources.runs.budget import Budget
from jangar.resources.runs.checkpoint import Checkpoint, ResumeFrom
from jangar.resources.runs.git import Git
from jangar.resources.runs.runtime import Runtime
from jangar.resources.runs.status import AgentRunStatus
from jangar.resources.runs.steps import ONE_WORK, TWO_WORKS, Implementation, Parameters, Workflow
from jangar.resources.runs.workload import Workload

MUTABLE_FIELDS: Final = frozenset({"cancel", "priority", "ttlSecondsAfterFinished"})

_NO_WORK = "a run needs work: set implementationSpecRef.name or implementation.inline"


class RunTemplate(Model):
    # The fields of a run that a source's trigger can set: all except its work and its identity.

    agent_ref: Reference
    """The Agent to run."""
    runtime: Runtime = Field(default_factory=Runtime, json_schema_extra={"default": {}})
    """What executes the run."""
    workload: Workload = Field(default_factory=Workload)
    """The container, over the AgentRepository's and the provider's."""
    workflow: Workflow = Field(default_factory=Workflow)
    """For the `workflow` runtime: the steps."""
    git: Git | None = None
    """The repository to clone and push to, over the AgentRepository's and the Agent's."""
    repository_ref: Reference | None = None
    """The AgentRepository to work in. By default, the one at the run's git URL."""
    checkpoint: Checkpoint | None = None
    """How its work is saved, over the Agent's `defaults.checkpoint`."""
    memory_ref: Reference | None = None
    """A Memory in place of the Agent's. The Agent must allow its Secret."""
    parameters: Parameters = {}
    """Values that templates read as `parameters`."""
    secrets: list[Name] = Field(default=[], max_length=64)
    """Secrets whose keys become environment variables. The Agent must allow them."""
    risk_tags: Tags = []
    """For policies: what is risky about it, such as `production`."""
    mcp_servers: Tags = []
    """For policies: the MCP servers that it uses, besides those in its Agent's `mcp`."""
    tools: Tags = []
    """For policies: the tools that it uses."""
    priority: int = Field(default=0, ge=-(2**31), le=2**31 - 1)
    """Among the waiting runs of a namespace, a higher one starts first."""
    timeout_seconds: Seconds | None = None
    """How long each attempt may run, not counting the queue. 0 is no limit."""
    idle_timeout_seconds: Seconds | None = None
    """How long the agent may print nothing before its attempt ends as `Timeout`. 0 is no limit."""
    input_timeout_seconds: Seconds | None = None
    """How long the run waits for the answer to `ask-human` before it ends as `Timeout`. 3 days by
    default; 0 is no limit."""
    budget: Budget | None = None
    """What all attempts and steps may spend together. The Agent's `budget` caps it."""
    ttl_seconds_after_finished: Seconds | None = None
    """When to delete the finished run; 0 keeps it. When absent: after 30 days, or never if Argo CD,
    Flux or Helm manages it."""


class AgentRunSpec(RunTemplate):
    model_config = ConfigDict(
        json_schema_extra=rules(
            (
                "has(self.implementationSpecRef) || has(self.implementation) || "
                "has(self.workflow) && has(self.workflow.steps) && size(self.workflow.steps) > 0",
                _NO_WORK,
            ),
            ONE_WORK,
            ("self.cancel || !oldSelf.cancel", "a cancelled run stays cancelled: use jangar retry"),
        )
    )

    implementation_spec_ref: Reference | None = None
    """The ImplementationSpec that holds the work."""
    implementation: Implementation | None = None
    """The work, written in place."""
    resume_from: ResumeFrom | None = None
    """The run whose workspace, session and branch this one continues."""
    idempotency_key: Annotated[str, Field(max_length=256)] | None = None
    """While a run of this Agent with this key exists, another ends as `Duplicate`."""
    cancel: bool = False
    """Stops the run. It cannot be taken back."""

    @model_validator(mode="after")
    def _has_one_work(self) -> Self:
        if self.implementation_spec_ref and self.implementation:
            raise ValueError(TWO_WORKS)
        if not (self.implementation_spec_ref or self.implementation or self.workflow.steps):
            raise ValueError(_NO_WORK)
        return self


class AgentRun(RestorableResource[AgentRunSpec, AgentRunStatus]):
    """One execution of an Agent on a piece of work."""

    plural = "agentruns"
    short_names = ("ar", "arun")
    selectable = (".status.phase", ".spec.agentRef.name")
    columns = (
        Column(name="Agent", json_path=".spec.agentRef.name"),
        Column(name="Phase", json_path=".status.phase"),
        Column(name="Reason", json_path=".status.reason"),
        Column(name="Attempt", json_path=".status.attempt", type="integer"),
        Column(name="Cost", json_path=".status.usage.costUsd", type="number"),
        Column(name="Tokens-In", json_path=".status.usage.inputTokens", type="integer", priority=1),
        Column(
            name="Tokens-Out", json_path=".status.usage.outputTokens", type="integer", priority=1
        ),
        Column(name="Runtime", json_path=".spec.runtime.type", priority=1),
        Column(name="Message", json_path=".status.message", priority=1),
    )

    spec: AgentRunSpec
    """What to run. Only `cancel`, `priority` and `ttlSecondsAfterFinished` can be changed."""
    status: AgentRunStatus = Field(default_factory=AgentRunStatus)
    """How far the run has come."""

    @property
    def is_finished(self) -> bool:
        return self.status.is_finished

    @property
    def is_workflow(self) -> bool:
        return self.spec.runtime.type == "workflow"

    @property
    def queue_order(self) -> int:
        """The resource version that the run had before its first status, which then keeps it."""
        return self.status.queue_order or int(self.metadata.resource_version or 0)

    @property
    def is_cancel_requested(self) -> bool:
        return self.spec.cancel or self.is_being_deleted
