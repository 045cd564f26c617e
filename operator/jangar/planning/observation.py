"""What a runtime reports about one attempt."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Final

from jangar.comms.contracts.result import CheckpointResult
from jangar.planning.git.steps import FinishedPush, PendingGitStep
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.status import Artifact, MessageCounts, Phase, Usage

STARTING: Final = Cause(Reason.SUBMITTED, "Waiting for the workload to start")


@dataclass(frozen=True)
class Results:
    exit_code: int | None = None
    artifacts: list[Artifact] = field(default_factory=list)
    outputs: dict[str, str] = field(default_factory=dict)
    usage: Usage | None = None
    messages: MessageCounts | None = None
    #: The agent said that another attempt would not help.
    is_fatal: bool = False
    session: str | None = None
    checkpoint: CheckpointResult | None = None


@dataclass(frozen=True)
class RuntimeStatus:
    #: A final phase means that the agent is no longer running, as far as the runtime can tell.
    phase: Phase
    cause: Cause
    started_at: datetime | None = None
    results: Results | None = None
    #: True if the workload can never succeed. The controller stops it and reports `cause`.
    is_hopeless: bool = False
    #: When to ask the runtime again, unless a watch event triggers a reconcile first.
    look_again_at: datetime | None = None
    #: Only a runtime that clones and pushes for the agent sets these two.
    pending_git_step: PendingGitStep | None = None
    finished_push: FinishedPush | None = None
    #: True if the workload has waited so long that it needs a new submit's credentials to start.
    needs_submit: bool = False

    @classmethod
    def failed(cls, reason: Reason, message: str) -> "RuntimeStatus":
        return cls(Phase.FAILED, Cause(reason, message))
