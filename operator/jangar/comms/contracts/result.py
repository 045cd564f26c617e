"""The result of an attempt, which the runner writes to the container's termination message.

The agent can write that file too, so parsing never raises and ignores values of the wrong type.
"""

import json
import re
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, Final, Self

from jangar.comms.contracts import podlog
from jangar.comms.contracts.git import StartCommits

COMPLETED: Final = "Completed"
AGENT_FAILED: Final = "AgentFailed"
TIMEOUT: Final = "Timeout"
BUDGET_EXCEEDED: Final = "BudgetExceeded"
TERMINATED: Final = "Terminated"
BINARY_NOT_FOUND: Final = "BinaryNotFound"
RUNNER_FAILED: Final = "RunnerFailed"
SETUP_FAILED: Final = "SetupFailed"
WAITING_FOR_INPUT: Final = "WaitingForInput"
REASONS: Final = (
    *(COMPLETED, AGENT_FAILED, TIMEOUT, BUDGET_EXCEEDED),
    *(TERMINATED, BINARY_NOT_FOUND, RUNNER_FAILED, SETUP_FAILED, WAITING_FOR_INPUT),
)

#: The kubelet truncates a termination message to this size.
MAX_TERMINATION_BYTES: Final = 4096
#: A pod's containers share 12 KiB for their messages equally, and the runner cannot know how many
#: were injected. This much arrives whole in a pod of 24.
SAFE_TERMINATION_BYTES: Final = 512
MAX_OUTPUTS: Final = 100
#: The limit on all output names and values together, encoded as JSON.
MAX_OUTPUT_BYTES: Final = 256 * 1024
MAX_ARTIFACTS: Final = 200

_MIN_MESSAGE_CHARS: Final = 256
_MAX_COUNT: Final = 2**53
#: The fields of a result that can be long. They come last, so a message that is cut keeps the rest.
_LONG_FIELDS: Final = ("checkpoint", "message", "outputs", "artifacts")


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
class CheckpointResult:
    """The newest checkpoint that an attempt stored, and what is missing from it."""

    #: This is None if the attempt stored none.
    taken_at: datetime | None = None
    size: int | None = None
    error: str | None = None
    #: The patch, if anything had changed.
    changes: ArtifactResult | None = None
    commits: StartCommits | None = None

    def to_dict(self) -> dict[str, object]:
        fields = {
            "takenAt": self.taken_at and self.taken_at.isoformat(timespec="seconds"),
            "size": self.size,
            "error": self.error,
            "changes": self.changes and self.changes.to_dict(),
            "commits": self.commits and self.commits._asdict(),
        }
        return {name: value for name, value in fields.items() if value}

    @classmethod
    def from_dict(cls, body: object) -> Self | None:
        if not isinstance(body, dict):
            return None
        return cls(
            taken_at=_time(body.get("takenAt")),
            size=_count(body.get("size")),
            error=_text(body.get("error"), 512),
            changes=next(iter(_artifacts([body.get("changes")])), None),
            commits=StartCommits.parse(body.get("commits")),
        )


@dataclass(frozen=True, slots=True)
class CheckpointSummary:
    """What is stored beside each checkpoint, in case the attempt ends with no result."""

    checkpoint: CheckpointResult
    session: str | None = None
    usage: dict[str, float] | None = None
    #: True if the agent had ended.
    is_last: bool = False

    def encode(self) -> bytes:
        others = {"session": self.session, "usage": self.usage, "isLast": self.is_last}
        return json.dumps(self.checkpoint.to_dict() | others).encode()

    @classmethod
    def parse(cls, data: bytes) -> Self | None:
        body = _json_object(data) or {}
        checkpoint = CheckpointResult.from_dict(body)
        if not (checkpoint and checkpoint.taken_at):
            return None
        session, usage = read_session(body.get("session")), read_usage(body.get("usage"))
        return cls(checkpoint, session, usage, body.get("isLast") is True)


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
    #: True if a part of the result is only in the pod's log. See `with_overflow`.
    overflow: bool = False
    #: The id of the CLI's session.
    session: str | None = None
    checkpoint: CheckpointResult | None = None

    @property
    def succeeded(self) -> bool:
        return self.reason == COMPLETED and self.exit_code == 0

    @classmethod
    def parse(cls, termination_message: str | bytes | None) -> Self | None:
        """Returns None if the text is not a valid result."""
        text = termination_message or ""
        body = _json_object(text) or _start_of(text)
        if body is None or body.get("reason") not in REASONS:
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
            session=read_session(body.get("session")),
            checkpoint=CheckpointResult.from_dict(body.get("checkpoint")),
        )

    def encode(self) -> tuple[bytes, bytes | None]:
        """Returns the termination message, and a record for the pod's log if that may be cut."""
        if (fitted := self._fitted()) and len(fitted) <= SAFE_TERMINATION_BYTES:
            return fitted, None
        message = _shortened(self.message, MAX_TERMINATION_BYTES)
        record = podlog.overflow_record(replace(self, message=message)._long_fields())
        rest = replace(self, outputs={}, artifacts=[], overflow=True)
        least = replace(rest, message="", usage=None, checkpoint=None)
        return fitted or rest._fitted() or least._json(), record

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
            "fatal": self.fatal,
            "usage": self.usage,
            "sent": self.sent,
            "undelivered": self.undelivered,
            "dropped": self.dropped,
            "overflow": self.overflow,
            "session": self.session,
            **self._long_fields(),
        }
        body = {"exitCode": self.exit_code, "reason": self.reason}
        body |= {name: value for name, value in optional.items() if value}
        return json.dumps(body, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")

    def _long_fields(self) -> dict[str, object]:
        checkpoint = self.checkpoint and self.checkpoint.to_dict()
        artifacts = [artifact.to_dict() for artifact in self.artifacts]
        values = (checkpoint, self.message, self.outputs, artifacts)
        return dict(zip(_LONG_FIELDS, values, strict=True))


def with_overflow(result: RunResult, log: bytes) -> RunResult:
    """Restores from the pod's log what did not fit the termination message, or was cut from it.

    `overflow` stays true if the log does not contain it.
    """
    if not result.overflow or (moved := podlog.read_overflow(log)) is None:
        return result
    return replace(
        result,
        message=result.message or _text(moved.get("message"), MAX_TERMINATION_BYTES) or "",
        outputs=_outputs(moved.get("outputs")),
        artifacts=_artifacts(moved.get("artifacts")),
        checkpoint=result.checkpoint or CheckpointResult.from_dict(moved.get("checkpoint")),
        overflow=False,
    )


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


def read_session(value: object) -> str | None:
    """Returns `value` if it is a session's id that is safe in a file name and as an argument."""
    is_valid = isinstance(value, str) and re.fullmatch(r"\w[\w-]{0,127}", value, re.ASCII)
    return str(value) if is_valid else None


def _json_object(text: str | bytes) -> dict[str, Any] | None:
    with suppress(ValueError, RecursionError):
        if isinstance(body := json.loads(text), dict):
            return body
    return None


def _start_of(cut: str | bytes) -> dict[str, Any] | None:
    """Returns the fields that are whole in a result that the kubelet has cut."""
    text = cut if isinstance(cut, str) else cut.decode(errors="replace")
    for name in reversed(_LONG_FIELDS):
        if body := _json_object(text.partition(f',"{name}":')[0] + "}"):
            return body | {"overflow": True}
    return None


def _time(value: object) -> datetime | None:
    with suppress(ValueError):
        if (time := datetime.fromisoformat(_text(value) or "")).utcoffset() == timedelta(0):
            return time
    return None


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
