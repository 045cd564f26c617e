"""An AgentRun as the API shows it."""

from contextlib import suppress
from datetime import datetime
from typing import Self

from pydantic import Field, ValidationError

from jangar.comms.contracts.runspec import RunIdentity
from jangar.kube.kinds import Json
from jangar.planning.runtimes.remote import REMOTE_RUNTIMES
from jangar.resources.issues.implementation import MAX_SUMMARY
from jangar.resources.policy import PolicyStatus
from jangar.resources.reasons import Reason
from jangar.resources.runs.status import COMPENSATION, FINAL_PHASES, Artifact, Phase
from jangar.transcripts.query.conversations import Conversation
from jangar.web.models import Shape


class Run(Shape):
    namespace: str
    name: str
    uid: str
    deleted: bool = False
    """There is no such AgentRun, only its conversation."""
    agent: str | None = None
    runtime: str | None = None
    summary: str | None = None
    phase: Phase | None = None
    reason: str | None = None
    message: str | None = None
    attempt: int = 0
    queue_position: int | None = None
    """Its place among the runs of its namespace that wait for a slot, counted from 1."""
    priority: int = 0
    cancel_requested: bool = False
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    usage: dict[str, int | float] | None = None

    @property
    def is_finished(self) -> bool:
        return self.deleted or self.phase in FINAL_PHASES

    @property
    def is_queued(self) -> bool:
        return self.phase is Phase.PENDING and self.reason == Reason.CONCURRENCY_LIMIT


class RunCondition(Shape):
    type: str
    status: str
    reason: str
    message: str = ""
    last_transition_time: datetime


class RunStep(Shape):
    name: str
    phase: str | None = None
    attempt: int = 0
    iteration: int = 0
    reason: str | None = None
    message: str | None = None
    started_at: datetime | None = None
    finished_at: datetime | None = None


class RunDetail(Run):
    can_cancel: bool = False
    can_send: bool = False
    can_approve: bool = False
    policy: PolicyStatus | None = None
    issue: dict[str, str] | None = None
    """Where its inline work came from."""
    senders: list[str] = Field(default_factory=list)
    """The `sender` of its newest attempt, or of each step's in the order in which they ended."""
    target: dict[str, str] = Field(default_factory=dict)
    """Where its workload is, if not in Kubernetes."""
    conditions: list[RunCondition] = Field(default_factory=list)
    steps: list[RunStep] = Field(default_factory=list)
    artifacts: list[Artifact] = Field(default_factory=list)
    outputs: dict[str, str] = Field(default_factory=dict)
    messages: dict[str, int] | None = None
    budget: dict[str, int | float] | None = None
    """`maxCostUsd` and `maxTokens`, under the Agent's ceiling."""

    @property
    def identity(self) -> RunIdentity:
        return {"namespace": self.namespace, "name": self.name, "uid": self.uid}

    @property
    def has_inbox(self) -> bool:
        return self.runtime not in REMOTE_RUNTIMES

    @property
    def awaits_approval(self) -> bool:
        return bool(self.policy and self.policy.awaited_plan)

    @classmethod
    def of(cls, body: Json) -> Self:
        metadata, spec, status = body["metadata"], body.get("spec", {}), body.get("status", {})
        declared = {
            "namespace": metadata["namespace"],
            "name": metadata["name"],
            "uid": metadata["uid"],
            "createdAt": metadata["creationTimestamp"],
            "agent": spec.get("agentRef", {}).get("name"),
            "runtime": spec.get("runtime", {}).get("type", "job"),
            "summary": _summary(spec),
            "issue": spec.get("implementation", {}).get("inline", {}).get("source"),
            "priority": spec.get("priority", 0),
            "cancelRequested": spec.get("cancel", False),
        }
        steps = _steps(status)
        observed = status | {
            "phase": status.get("phase", Phase.PENDING),
            "senders": _senders(steps or [status]),
            "steps": steps,
            "target": status.get("runtimeRef", {}).get("target", {}),
            "budget": status.get("plan", {}).get("budget"),
        }
        with suppress(ValidationError):  # One status that was edited by hand must not hide all.
            return cls.model_validate(observed | declared)
        return cls.model_validate(declared | {"message": "its status cannot be read"})

    @classmethod
    def of_conversation(cls, conversation: Conversation) -> Self:
        return cls(
            namespace=conversation.namespace,
            name=conversation.name,
            uid=conversation.uid,
            deleted=True,
            created_at=conversation.first_at,
            finished_at=conversation.last_at,
        )

    def brief(self) -> Run:
        return Run.model_construct(**{name: getattr(self, name) for name in Run.model_fields})


class RunList(Shape):
    runs: list[Run]
    total: int
    """How many there are without the limit."""


def _steps(status: Json) -> list[Json]:
    """Each compensation is one more, under the `stage` of its messages."""
    steps: list[Json] = status.get("workflow", {}).get("steps", [])
    undone = (step for step in steps if "compensation" in step)
    return steps + [step["compensation"] | {"name": step["name"] + COMPENSATION} for step in undone]


def _senders(parts: list[Json]) -> list[str]:
    """Only a Job that has started is known to have a runner, which closes its conversation."""
    in_order = sorted(parts, key=lambda part: ("finishedAt" not in part, part.get("finishedAt")))
    refs = (part.get("runtimeRef", {}) for part in in_order if "startedAt" in part)
    return [ref["name"] for ref in refs if ref.get("type") == "job"]


def _summary(spec: Json) -> str | None:
    work = spec.get("implementation", {}).get("inline", {})
    line = (work.get("summary", "").strip() or work.get("text", "").strip()).partition("\n")[0]
    spec_name: str | None = spec.get("implementationSpecRef", {}).get("name")
    return str(line)[:MAX_SUMMARY].strip() or spec_name
