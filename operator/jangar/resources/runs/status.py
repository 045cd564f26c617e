"""The status of an AgentRun."""

from collections import Counter
from collections.abc import Iterable
from enum import StrEnum
from typing import Final, Self

from pydantic import Field

from jangar.resources.base import Model, Time
from jangar.resources.policy import PolicyStatus
from jangar.resources.restore import RestorableStatus
from jangar.resources.runs.budget import Budget
from jangar.resources.runs.checkpoint import CheckpointStatus, SessionStatus
from jangar.resources.runs.question import Question


class Phase(StrEnum):
    PENDING = "Pending"
    RUNNING = "Running"
    SUCCEEDED = "Succeeded"
    FAILED = "Failed"
    CANCELLED = "Cancelled"
    #: Only a workflow's step can have this phase.
    SKIPPED = "Skipped"


FINAL_PHASES: Final = (Phase.SUCCEEDED, Phase.FAILED, Phase.CANCELLED)
#: The name of a step's compensation is the step's name with this suffix.
COMPENSATION: Final = ".compensate"


class RuntimeRef(Model):
    type: str
    """The runtime."""
    namespace: str
    """The run's namespace."""
    name: str
    """The workload's name, chosen before it is created."""
    run_uid: str
    """The uid of the run that must own it."""
    uid: str | None = None
    """The workload's own id, once it is known to exist."""
    attempt: int = 1
    """The attempt that the workload is for."""
    target: dict[str, str] = {}
    """Where the workload is, if not in Kubernetes."""


class RunOrigin(Model):
    name: str
    """The run's name."""
    uid: str
    """Its uid."""


class PlanSummary(Model):
    hash: str
    """The SHA-256 of the plan."""
    provider: str
    """The AgentProvider that it was made from."""
    implementation_uid: str | None = None
    """The uid of the ImplementationSpec that it was made from."""
    timeout_seconds: int | None = None
    """How long each attempt may run."""
    retry_limit: int | None = None
    """The Agent's `retryLimit` at that time."""
    budget: Budget | None = None
    """The run's budget, under the Agent's ceiling."""
    memory: str | None = None
    """The Memory that its agent remembers in, if that is of the type `postgres`."""
    repository: str | None = None
    """The AgentRepository that it works in."""
    origin: RunOrigin | None = None
    """With `resumeFrom`: the run that began the work, after which the branch is named."""


class Attribution(Model):
    agent: str
    """The Agent that runs it."""
    model: str | None = None
    """The model that its command or `JANGAR_MODEL` names."""
    repository: str | None = None
    """The host and the path of its git URL."""


class Stop(Model):
    reason: str
    """The reason with which the attempt will end."""
    message: str
    """The same for people."""


class Artifact(Model):
    name: str
    """The artifact's name."""
    key: str | None = None
    """Its key in the object store."""
    url: str | None = None
    """Its address, where the agent stored it by itself."""
    size: int | None = None
    """Its size in bytes."""
    error: str | None = None
    """Why it could not be kept."""


class Usage(Model):
    input_tokens: int | None = None
    """Tokens read, cached ones included."""
    cached_input_tokens: int | None = None
    """Tokens read from the model's cache."""
    output_tokens: int | None = None
    """Tokens written."""
    cost_usd: float | None = None
    """The cost in US dollars, where it is known."""

    @classmethod
    def total(cls, parts: Iterable[Self | None]) -> Self | None:
        sums: Counter[str] = Counter()
        for part in filter(None, parts):
            sums.update(part.model_dump(exclude_none=True))
        rounded = {name: round(value, 9) for name, value in sums.items()}
        return cls.model_validate(rounded) if sums else None


class MessageCounts(Model):
    sent: int | None = None
    """How many of the last attempt's messages NATS acknowledged."""
    undelivered: int | None = None
    """How many had not reached NATS when it ended. They are stored from the pod's log."""
    dropped: int | None = None
    """How many a full outbox had to drop."""


class Progress(Model):
    phase: Phase | None = None
    """All but `Pending` and `Running` are final."""
    reason: str | None = None
    """Why it is in this phase, in one word."""
    message: str | None = None
    """The same for people. After a failure it ends with the agent's last lines on stderr."""
    attempt: int = 0
    """The newest attempt, counted from 1."""
    runtime_ref: RuntimeRef | None = None
    """The newest attempt's workload."""
    plan: PlanSummary | None = None
    """The plan that was fixed at submission, and that every attempt follows."""
    started_at: Time | None = None
    """When the first attempt started."""
    finished_at: Time | None = None
    """When it reached its final phase."""
    retry_at: Time | None = None
    """When the next attempt is due."""
    stopping: Stop | None = None
    """Set while the operator waits for an attempt that it has told to stop."""
    exit_code: int | None = None
    """The agent's exit code."""
    artifacts: list[Artifact] = []
    """The files that were kept."""
    outputs: dict[str, str] = {}
    """Values that the agent set."""
    usage: Usage | None = None
    """What the agent spent."""
    attempts_without_cost: int = 0
    """How many attempts reported no cost, and so are missing from `usage.costUsd`."""
    attribution: Attribution | None = None
    """Under what the ledger counts its `usage`."""
    allowance: Budget | None = None
    """What the attempt in flight may spend of the budget."""
    messages: MessageCounts | None = None
    """How the conversation was delivered."""
    checkpoint: CheckpointStatus | None = None
    """The newest checkpoint of the attempts that have ended."""
    session: SessionStatus | None = None
    """The session of the agent's CLI, in the newest attempt that has ended."""
    question: Question | None = None
    """The newest question that the agent has asked with `ask-human`."""
    pauses: int = 0
    """How many attempts ended to wait for an answer, or were suspended. They are no retries."""

    @property
    def open_question(self) -> Question | None:
        is_open = self.question and not (self.question.answered_at or self.is_finished)
        return self.question if is_open else None

    @property
    def is_finished(self) -> bool:
        return self.phase in (*FINAL_PHASES, Phase.SKIPPED)


class StepStatus(Progress):
    name: str
    """The step's name."""
    iteration: int = 0
    """The newest iteration, counted from 1. Attempts are counted within it."""
    waiting_since: Time | None = None
    """When it began to wait for its signal."""
    signal: dict[str, str] | None = None
    """The data of its signal, once that has come."""
    compensation: Progress | None = None
    """How far its `compensate` has come."""


class WorkflowStatus(Model):
    steps: list[StepStatus] = []
    """The steps, in the order of the spec."""

    def parts(self) -> dict[str, Progress]:
        """Return the steps and then their compensations, keyed by the `stage` in their messages."""
        compensations = {
            f"{s.name}{COMPENSATION}": s.compensation for s in self.steps if s.compensation
        }
        return {step.name: step for step in self.steps} | compensations


class AgentRunStatus(Progress, RestorableStatus):
    phase: Phase | None = Field(
        default=None, json_schema_extra={"enum": [Phase.PENDING, Phase.RUNNING, *FINAL_PHASES]}
    )
    """`Succeeded`, `Failed` and `Cancelled` are final."""
    policy: PolicyStatus | None = None
    """What the policies decided, where there are any."""
    workflow: WorkflowStatus = Field(default_factory=WorkflowStatus)
    """The progress of a workflow."""
    queue_order: int | None = None
    """Of the waiting runs that have one priority and were created in one second, the one with the
    lowest starts first."""

    def parts(self) -> list[Progress]:
        """Return everything that has attempts: the run, its steps and their compensations."""
        return [self, *self.workflow.parts().values()]

    @property
    def claimed(self) -> set[str]:
        """The names of the workloads whose attempts have not finished."""
        unfinished = [] if self.is_finished else [p for p in self.parts() if not p.is_finished]
        return {part.runtime_ref.name for part in unfinished if part.runtime_ref}
