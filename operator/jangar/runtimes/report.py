"""The report in which a service or a workflow says how an attempt ended."""

from datetime import datetime
from typing import Annotated, Final, Literal, Self

from pydantic import Field, field_validator

from jangar.comms.contracts.result import MAX_ARTIFACTS, MAX_OUTPUTS, outputs_fit, read_usage
from jangar.planning.observation import Results, RuntimeStatus
from jangar.resources.base import MAX_MESSAGE, Model
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.status import Artifact, MessageCounts, Phase, Usage

MAX_REPORT_BYTES: Final = 512 * 1024

_Count = Annotated[int, Field(ge=0, lt=2**53)]
_FAILURES: Final = (
    Reason.TIMEOUT,
    Reason.BUDGET_EXCEEDED,
    Reason.BINARY_NOT_FOUND,
    Reason.RUNNER_FAILED,
    Reason.WAITING_FOR_INPUT,
)
_DEFAULT_MESSAGES: Final = {
    "Running": "The agent is running",
    "Succeeded": "The agent succeeded",
    "Failed": "The agent failed",
    "Cancelled": "The attempt was cancelled",
}


class _ReportedArtifact(Artifact):
    name: str = Field(min_length=1, max_length=253)
    size: _Count | None = None


class Report(Model):
    """The runner's own result, with a `phase`, is a valid report. Unknown fields are ignored."""

    phase: Literal["Running", "Succeeded", "Failed", "Cancelled"]
    reason: str | None = None
    message: str = ""
    exit_code: Annotated[int, Field(ge=0, le=255)] | None = None
    fatal: bool = False
    outputs: dict[str, str] = {}
    usage: Usage | None = None
    artifacts: list[_ReportedArtifact] = Field(default=[], max_length=MAX_ARTIFACTS)
    sent: _Count | None = None
    undelivered: _Count | None = None
    dropped: _Count | None = None

    @field_validator("message")
    @classmethod
    def _shorten(cls, message: str) -> str:
        return message[:MAX_MESSAGE]

    @field_validator("outputs")
    @classmethod
    def _check_outputs(cls, outputs: dict[str, str]) -> dict[str, str]:
        if not outputs_fit(outputs):
            raise ValueError(f"there may be {MAX_OUTPUTS} at most, of 256 KiB together")
        return outputs

    @field_validator("usage", mode="before")
    @classmethod
    def _keep_sound_figures(cls, usage: object) -> object:
        return read_usage(usage)

    @classmethod
    def cancelled(cls, message: str, *, fatal: bool = False) -> Self:
        return cls(phase="Cancelled", message=message, fatal=fatal)

    @property
    def is_final(self) -> bool:
        return self.phase != "Running"

    def to_status(self, started_at: datetime | None) -> RuntimeStatus:
        counts = MessageCounts(sent=self.sent, undelivered=self.undelivered, dropped=self.dropped)
        results = Results(
            exit_code=self.exit_code,
            artifacts=[*self.artifacts],
            outputs=self.outputs,
            usage=self.usage,
            messages=counts if counts.to_json() else None,
            is_fatal=self.fatal,
        )
        cause = Cause(self._reason(), self.message or _DEFAULT_MESSAGES[self.phase])
        return RuntimeStatus(Phase(self.phase), cause, started_at, results)

    def _reason(self) -> Reason:
        if self.phase == "Failed":
            return next((each for each in _FAILURES if each == self.reason), Reason.AGENT_FAILED)
        others = {"Succeeded": Reason.COMPLETED, "Cancelled": Reason.CANCELLED}
        return others.get(self.phase, Reason.RUNNING)
