"""The steps of an AgentRun of the `workflow` runtime."""

from typing import Annotated, Final, Self, TypeAlias

from pydantic import ConfigDict, Field, model_validator

from jangar.resources.base import Label, LongText, Model, Reference, Retries, Seconds, rules
from jangar.resources.issues.implementation import Work
from jangar.resources.runs.checkpoint import Checkpoint
from jangar.resources.runs.git import Git
from jangar.resources.runs.workload import Workload

Parameters: TypeAlias = Annotated[dict[str, LongText], Field(max_length=100)]
Expression: TypeAlias = Annotated[str, Field(min_length=1, max_length=1024)]

MAX_STEPS: Final = 50
TWO_WORKS: Final = "set implementationSpecRef or implementation.inline, not both"
ONE_WORK: Final = ("!has(self.implementationSpecRef) || !has(self.implementation)", TWO_WORKS)


class Implementation(Model):
    inline: Work
    """The work, as an ImplementationSpec would hold it."""


class Assignment(Model):
    model_config = ConfigDict(json_schema_extra=rules(ONE_WORK))

    implementation_spec_ref: Reference | None = None
    """The ImplementationSpec that holds the work, in place of the inherited work."""
    implementation: Implementation | None = None
    """The work, written in place. Its text may hold `{{ steps.NAME.outputs.KEY }}`."""
    parameters: Parameters = {}
    """Parameters, over the inherited ones. A value may hold `{{ steps.NAME.outputs.KEY }}`."""

    @property
    def has_work(self) -> bool:
        return bool(self.implementation_spec_ref or self.implementation)

    @model_validator(mode="after")
    def _has_at_most_one_work(self) -> Self:
        if self.implementation_spec_ref and self.implementation:
            raise ValueError(TWO_WORKS)
        return self


class Loop(Model):
    max_iterations: int = Field(ge=1, le=100)
    """How often the step may run."""
    until: Expression | None = None
    """Ends the loop when it holds after an iteration. If it never does, the step fails."""


class WaitFor(Model):
    signal: Label
    """The signal's name."""
    timeout_seconds: Seconds | None = None
    """How long to wait before the step fails. 0 or absent is for ever."""


class Step(Assignment):
    name: Label
    """The step's name, and the `stage` of its messages."""
    depends_on: Annotated[list[Label], Field(max_length=MAX_STEPS)] | None = None
    """The steps that must end first. When absent, the one before it; `[]` for none."""
    when: Expression | None = None
    """The step is skipped unless this holds."""
    wait_for: WaitFor | None = None
    """Parks the step until a signal. With no agent, work or parameters of its own it only waits."""
    agent_ref: Reference | None = None
    """The step's Agent, in place of the run's."""
    workload: Workload = Field(default_factory=Workload)
    """The workload, over the run's."""
    git: Git | None = None
    """The repository, over the run's."""
    repository_ref: Reference | None = None
    """The AgentRepository, in place of the run's."""
    checkpoint: Checkpoint | None = None
    """How its work is saved, over the run's `checkpoint`."""
    loop: Loop | None = None
    """Repeats the step."""
    retries: Retries | None = None
    """How many more attempts the step gets, in place of the Agent's `retryLimit`."""
    retry_backoff_seconds: Seconds | None = None
    """The pause after its agent's first failure. It doubles with each further one."""
    timeout_seconds: Seconds | None = None
    """How long an attempt may run, in place of the run's `timeoutSeconds`."""
    compensate: Assignment | None = None
    """What undoes the step if the run fails after it. It inherits from the step."""

    @property
    def only_waits(self) -> bool:
        return bool(self.wait_for) and not (self.has_work or self.agent_ref or self.parameters)


class Workflow(Model):
    steps: list[Step] = Field(default=[], max_length=MAX_STEPS)
    """The steps. With none, the run is one step called `main`."""
