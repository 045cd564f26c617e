"""The result of an attempt, which the runner writes to the container's termination message.

The agent can write that file too, so parsing never raises and ignores values of the wrong type.
"""

import json
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Final, Self

from jangar.comms.contracts import podlog

COMPLETED: Final = "Completed"
AGENT_FAILED: Final = "AgentFailed"
TIMEOUT: Final = "Timeout"
BUDGET_EXCEEDED: Final = "BudgetExceeded"
TERMINATED: Final = "Terminated"
BINARY_NOT_FOUND: Final = "BinaryNotFound"
RUNNER_FAILED: Final = "RunnerFailed"
REASONS: Final = (
    *(COMPLETED, AGENT_FAILED, TIMEOUT, BUDGET_EXCEEDED),
    *(TERMINATED, BINARY_NOT_FOUND, RUNNER_FAILED),
)
#: The output that holds a coding agent's final answer.
ANSWER_OUTPUT: Final = "result"

#: The kubelet truncates a termination message to this size.
MAX_TERMINATION_BYTES: Final = 4096
MAX_OUTPUTS: Final = 100
#: The limit on all output names and values together, encoded as JSON.
MAX_OUTPUT_BYTES: Final = 256 * 1024
MAX_ARTIFACTS: Final = 200

_MIN_MESSAGE_CHARS: Final = 256
_MAX_COUNT: Final = 2**53


@dataclass(frozen=True, slots=True)
class ArtifactResult:
    name: str
    #: The artifact's key in the namespace's bucket, or None if it was not stored.
    key: str | None = None
    size: int | None = None
    url: str | None = None
    error: str | None = None

    def to_dict(self) -> dict[str, str | int]:
        return {name: value for name, value in asdict(self).items() if value is not None}


@dataclass(frozen=True, slots=True)
class RunResult:
    exit_code: int
    reason: str
    #: The cause on the first line, then the last lines of stderr when the attempt failed.
    message: str = ""
    #: True if another attempt would fail in the same way.
    fatal: bool = False
    outputs: dict[str, str] = field(default_factory=dict)
    usage: dict[str, float] | None = None
    artifacts: list[ArtifactResult] = field(default_factory=list)
    #: How many messages the stream acknowledged, how many it did not, and how many were dropped
    #: because the outbox was full. If NATS is configured, their sum is the `seq` of the attempt's
    #: last message.
    sent: int = 0
    undelivered: int = 0
    dropped: int = 0
    #: True if the outputs and artifacts are in the pod's log instead. See `with_overflow`.
    overflow: bool = False

    @property
    def succeeded(self) -> bool:
        return self.reason == COMPLETED and self.exit_code == 0

    @classmethod
    def parse(cls, termination_message: str | bytes | None) -> Self | None:
        """Returns None if the text is not a valid result."""
        try:
            body = json.loads(termination_message or "")
        except (ValueError, RecursionError):
            return None
        if not isinstance(body, dict) or body.get("reason") not in REASONS:
            return None
        if (exit_code := _count(body.get("exitCode"))) is None or exit_code > 255:
            return None
        return cls(
            exit_code=exit_code,
            reason=body["reason"],
            message=_text(body.get("message")) or "",
            fatal=body.get("fatal") is True,
            outputs=_outputs(body.get("outputs")),
            usage=read_usage(body.get("usage")),
            artifacts=_artifacts(body.get("artifacts")),
            sent=_count(body.get("sent")) or 0,
            undelivered=_count(body.get("undelivered")) or 0,
            dropped=_count(body.get("dropped")) or 0,
            overflow=body.get("overflow") is True,
        )

    def encode(self) -> tuple[bytes, bytes | None]:
        """Returns the termination message, and a record for the pod's log if not all of it fits."""
        if fitted := self._fitted():
            return fitted, None
        artifacts = [artifact.to_dict() for artifact in self.artifacts]
        record = podlog.overflow_record({"outputs": self.outputs, "artifacts": artifacts})
        rest = replace(self, outputs={}, artifacts=[], overflow=True)
        return rest._fitted() or replace(rest, message="", usage=None)._json(), record

    def _fitted(self) -> bytes | None:
        keep = len(self.message)
        while True:
            encoded = replace(self, message=_shortened(self.message, keep))._json()
            if len(encoded) <= MAX_TERMINATION_BYTES:
                return encoded
            if keep <= _MIN_MESSAGE_CHARS:
                return None
            keep = max(_MIN_MESSAGE_CHARS, min(keep * 9 // 10, MAX_TERMINATION_BYTES))

    def _json(self) -> bytes:
        optional = {
            "message": self.message,
            "fatal": self.fatal,
            "outputs": self.outputs,
            "usage": self.usage,
            "artifacts": [artifact.to_dict() for artifact in self.artifacts],
            "sent": self.sent,
            "undelivered": self.undelivered,
            "dropped": self.dropped,
            "overflow": self.overflow,
        }
        body = {"exitCode": self.exit_code, "reason": self.reason}
        body |= {name: value for name, value in optional.items() if value}
        return json.dumps(body, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")


def with_overflow(result: RunResult, log: bytes) -> RunResult:
    """Restores the outputs and artifacts that were moved to the pod's log.

    `overflow` stays true if the log does not contain them.
    """
    if not result.overflow or (moved := podlog.read_overflow(log)) is None:
        return result
    outputs, artifacts = _outputs(moved.get("outputs")), _artifacts(moved.get("artifacts"))
    return replace(result, outputs=outputs, artifacts=artifacts, overflow=False)


def outputs_fit(outputs: dict[str, str]) -> bool:
    size = len(json.dumps(outputs, ensure_ascii=False).encode(errors="replace"))
    return len(outputs) <= MAX_OUTPUTS and size <= MAX_OUTPUT_BYTES


def read_usage(value: object) -> dict[str, float] | None:
    """Returns the valid usage fields of `value`: integer token counts and a finite cost."""
    if not isinstance(value, dict):
        return None
    usage: dict[str, float] = {
        name: tokens
        for name in ("inputTokens", "cachedInputTokens", "outputTokens")
        if (tokens := _count(value.get(name))) is not None
    }
    cost: Any = value.get("costUsd")
    if type(cost) in (int, float) and 0 <= cost < _MAX_COUNT:
        usage["costUsd"] = cost
    return usage or None


def _shortened(message: str, keep: int) -> str:
    """Removes the middle, to keep the cause at the start and the newest stderr at the end."""
    if len(message) <= keep:
        return message
    cause = message.partition("\n")[0][: keep // 2]
    return f"{cause}\n…{message[len(cause) + 2 - keep :]}"


def _count(value: object) -> int | None:
    return value if type(value) is int and 0 <= value < _MAX_COUNT else None


def _text(value: object, limit: int | None = None) -> str | None:
    return value[:limit].encode(errors="replace").decode() if isinstance(value, str) else None


def _outputs(value: object) -> dict[str, str]:
    pairs = value.items() if isinstance(value, dict) else ()
    outputs = {
        name: text
        for key, item in pairs
        if (name := _text(key)) and (text := _text(item)) is not None
    }
    return outputs if outputs_fit(outputs) else {}


def _artifacts(value: object) -> list[ArtifactResult]:
    entries: list[Any] = value[:MAX_ARTIFACTS] if isinstance(value, list) else []
    return [
        ArtifactResult(
            name=name,
            key=_text(entry.get("key"), 1024),
            size=_count(entry.get("size")),
            url=_text(entry.get("url"), 2048),
            error=_text(entry.get("error"), 512),
        )
        for entry in entries
        if isinstance(entry, dict) and (name := _text(entry.get("name"), 253))
    ]
