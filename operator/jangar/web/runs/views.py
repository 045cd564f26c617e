"""The models in which the API returns an AgentRun."""

from contextlib import suppress
from datetime import datetime
from typing import Final, Literal, Self

from pydantic import Field, ValidationError

from jangar.comms.contracts.runspec import RunIdentity
from jangar.kube.kinds import Json
from jangar.planning.copies import RETRY_OF_ANNOTATION
from jangar.planning.runtimes.remote import REMOTE_RUNTIMES
from jangar.resources.issues.implementation import MAX_SUMMARY, REQUESTED_BY_ANNOTATION
from jangar.resources.policy import PolicyStatus
from jangar.resources.reasons import Reason
from jangar.resources.runs.checkpoint import CheckpointStatus, SessionStatus
from jangar.resources.runs.question import Question
from jangar.resources.runs.status import COMPENSATION, FINAL_PHASES, Artifact, Phase
from jangar.transcripts.query.conversations import Conversation
from jangar.web.models import ApiModel

_MAX_NEED_TEXT: Final = 300


class Need(ApiModel):
    kind: Literal["approval", "answer"]
    since: datetime
    text: str
    """The start of the agent's question, or the rule that asks for the approval."""


class Run(ApiModel):
    namespace: str
    name: str
    uid: str
    """The uid under which its conversation is stored. A restored run keeps its original one."""
    deleted: bool = False
    """True if there is no such AgentRun, and only its conversation is stored."""
    agent: str | None = None
    runtime: str | None = None
    summary: str | None = None
    implementation_spec: str | None = None
    """The name of the ImplementationSpec that holds its work."""
    phase: Phase | None = None
    reason: str | None = None
    message: str | None = None
    attempt: int = 0
    queue_position: int | None = None
    """The run's position, from 1, among the runs of its namespace that wait for a slot."""
    queue_order: int = 0
    """Orders the runs that were created in the same second."""
    priority: int = 0
    needs: Need | None = None
    """What it waits for from a person."""
    retry_at: datetime | None = None
    """When the next attempt is due."""
    cancel_requested: bool = False
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    usage: dict[str, int | float] | None = None

    @property
    def is_finished(self) -> bool:
        return self.deleted or self.phase in FINAL_PHASES

    @property
    def age_order(self) -> tuple[datetime, int]:
        return self.created_at, self.queue_order

    @property
    def is_queued(self) -> bool:
        return self.phase is Phase.PENDING and self.reason == Reason.CONCURRENCY_LIMIT


class RunCondition(ApiModel):
    type: str
    status: str
    reason: str
    message: str = ""
    last_transition_time: datetime


class RunStep(ApiModel):
    name: str
    phase: str | None = None
    attempt: int = 0
    iteration: int = 0
    reason: str | None = None
    message: str | None = None
    started_at: datetime | None = None
    finished_at: datetime | None = None
    retry_at: datetime | None = None


class RunDetail(Run):
    can_cancel: bool = False
    can_send: bool = False
    can_approve: bool = False
    can_retry: bool = False
    can_resume: bool = False
    requested_by: str | None = None
    """Who asked for it, as its annotation `requested-by` says."""
    has_compensations: bool = False
    """Whether it is a workflow that undoes steps after a failure."""
    policy: PolicyStatus | None = None
    issue: dict[str, str] | None = None
    """The issue that the run's inline work came from."""
    senders: list[str] = Field(default_factory=list)
    """The `sender` of the newest attempt, or of each step's, in the order in which they ended."""
    target: dict[str, str] = Field(default_factory=dict)
    """Where the run's workload is, if it is outside Kubernetes."""
    conditions: list[RunCondition] = Field(default_factory=list)
    steps: list[RunStep] = Field(default_factory=list)
    artifacts: list[Artifact] = Field(default_factory=list)
    outputs: dict[str, str] = Field(default_factory=dict)
    messages: dict[str, int] | None = None
    budget: dict[str, int | float] | None = None
    """The run's `maxCostUsd` and `maxTokens`, capped by the Agent's limits."""
    repository: str | None = None
    """The name of the AgentRepository that it works in."""
    checkpoint: CheckpointStatus | None = None
    session: SessionStatus | None = None
    resumes: str | None = None
    """The name of the run that this one continues."""
    retries: str | None = None
    """The name of the run that this one is a retry of."""
    restored_at: datetime | None = None
    """When it was restored from a backup."""
    question: Question | None = None
    """The newest question that the agent has asked a person."""

    @property
    def identity(self) -> RunIdentity:
        return {"namespace": self.namespace, "name": self.name, "uid": self.uid}

    @property
    def has_inbox(self) -> bool:
        return self.runtime not in REMOTE_RUNTIMES

    @property
    def awaits_approval(self) -> bool:
        return bool(self.policy and self.policy.awaited_plan)

    @property
    def is_resumable(self) -> bool:
        return self.runtime == "workflow" or bool(self.checkpoint and self.checkpoint.key)

    @classmethod
    def of(cls, body: Json) -> Self:
        metadata, spec, status = body["metadata"], body.get("spec", {}), body.get("status", {})
        restored, annotations = status.get("restored", {}), metadata.get("annotations", {})
        spec_name = spec.get("implementationSpecRef", {}).get("name")
        inline = spec.get("implementation", {}).get("inline", {})
        from_spec = {
            "namespace": metadata["namespace"],
            "name": metadata["name"],
            "uid": restored.get("originalUid", metadata["uid"]),
            "createdAt": restored.get("originalCreatedAt", metadata["creationTimestamp"]),
            "agent": spec.get("agentRef", {}).get("name"),
            "runtime": spec.get("runtime", {}).get("type", "job"),
            "summary": summary_of(inline) or spec_name,
            "implementationSpec": spec_name,
            "issue": inline.get("source"),
            "requestedBy": annotations.get(REQUESTED_BY_ANNOTATION),
            "retries": annotations.get(RETRY_OF_ANNOTATION),
            "hasCompensations": any(
                "compensate" in step for step in spec.get("workflow", {}).get("steps", [])
            ),
            "restoredAt": restored.get("at"),
            "resumes": spec.get("resumeFrom", {}).get("name"),
            "priority": spec.get("priority", 0),
            "cancelRequested": spec.get("cancel", False),
        }
        steps = _steps(status)
        from_status = status | {
            "phase": status.get("phase", Phase.PENDING),
            # The operator has yet to give a new run this order.
            "queueOrder": status.get("queueOrder", 0) if status else metadata["resourceVersion"],
            "needs": None if spec.get("cancel") else _need(status),
            "senders": _senders(steps or [status]),
            "steps": steps,
            "target": status.get("runtimeRef", {}).get("target", {}),
            "budget": status.get("plan", {}).get("budget"),
            "repository": status.get("plan", {}).get("repository"),
        }
        # One invalid status, such as one edited by hand, must not break the whole list of runs.
        with suppress(ValidationError):
            return cls.model_validate(from_status | from_spec)
        return cls.model_validate(from_spec | {"message": "its status cannot be read"})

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


class RunList(ApiModel):
    runs: list[Run]
    total: int
    """The number of matching runs, before `limit` is applied."""


def _steps(status: Json) -> list[Json]:
    """Returns the steps, then each compensation as a step named after its messages' `stage`."""
    steps: list[Json] = status.get("workflow", {}).get("steps", [])
    compensated = (step for step in steps if "compensation" in step)
    return steps + [
        step["compensation"] | {"name": step["name"] + COMPENSATION} for step in compensated
    ]


def _senders(parts: list[Json]) -> list[str]:
    """Returns the names of the Jobs that have started, in the order in which they ended.

    Only such a Job is known to have a runner, and so to send a final message.
    """
    in_order = sorted(parts, key=lambda part: ("finishedAt" not in part, part.get("finishedAt")))
    refs = (part.get("runtimeRef", {}) for part in in_order if "startedAt" in part)
    return [ref["name"] for ref in refs if ref.get("type") == "job"]


def _need(status: Json) -> Json | None:
    if status.get("phase") in FINAL_PHASES:
        return None
    policy, question = status.get("policy", {}), status.get("question")
    if since := policy.get("waitingSince"):
        text = f'The rule "{policy.get("rule")}" of the policy "{policy.get("policy")}" holds it.'
        return {"kind": "approval", "since": since, "text": text}
    if question and "answeredAt" not in question:
        text = question.get("text", "")[:_MAX_NEED_TEXT]
        return {"kind": "answer", "since": question.get("askedAt"), "text": text}
    return None


def summary_of(work: Json) -> str:
    line = (work.get("summary", "").strip() or work.get("text", "").strip()).partition("\n")[0]
    return str(line)[:MAX_SUMMARY].strip()
