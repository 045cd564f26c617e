"""A message in a conversation, and its wire format, which is one JSON object."""

import json
import uuid
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime
from typing import Any, Final, Literal, Self, get_args

Role = Literal["system", "user", "assistant", "tool"]
Kind = Literal["message", "tool_call", "tool_result", "status", "error"]
ROLES: Final[tuple[Role, ...]] = get_args(Role)
KINDS: Final[tuple[Kind, ...]] = get_args(Kind)

DEFAULT_NAMESPACE: Final = "agents"
GENERAL_CHANNEL: Final = "general"
#: The attribute that is true on the last message of an attempt, and on no other.
FINAL: Final = "final"
#: The attribute that holds a `ContentRef`.
CONTENT_REF: Final = "contentRef"
#: The attributes of an attempt's first message: its number, and the format of its agent's output.
ATTEMPT: Final = "attempt"
FORMAT: Final = "format"
#: The attribute that holds the blank lines which were printed just before a line.
BLANK_BEFORE: Final = "blankBefore"
#: If an encoded message is larger than this, its content is moved to the object store.
MAX_INLINE_BYTES: Final = 512 * 1024
PREVIEW_CHARS: Final = 16 * 1024

_UUID_NAMESPACE: Final = uuid.UUID("7d0c5a52-6f0e-4b53-9a0e-3f1c6b1e8a47")


def message_id(namespace: str, uid: str, sender: str, seq: int) -> str:
    """Returns an id that is the same whether the message arrives live, replayed or backfilled."""
    return str(uuid.uuid5(_UUID_NAMESPACE, json.dumps([namespace, uid, sender, seq])))


def format_time(moment: datetime) -> str:
    """Formats a time as RFC 3339 in UTC, in milliseconds unless it needs microseconds."""
    digits = "microseconds" if moment.microsecond % 1000 else "milliseconds"
    return moment.astimezone(UTC).isoformat(timespec=digits).replace("+00:00", "Z")


@dataclass(frozen=True, slots=True)
class ContentRef:
    """Points to a message's full content: an object of `size` bytes in the message's namespace."""

    key: str
    size: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Message:
    id: str
    timestamp: datetime
    workflow_namespace: str = DEFAULT_NAMESPACE
    workflow_name: str | None = None
    workflow_uid: str | None = None
    run_id: str | None = None
    step_id: str | None = None
    agent_id: str | None = None
    sender: str | None = None
    seq: int | None = None
    role: Role = "assistant"
    kind: Kind = "message"
    content: str = ""
    channel: str | None = None
    stage: str | None = None
    runtime: str | None = None
    tool: str | None = None
    correlation_id: str | None = None
    trace_id: str | None = None
    attrs: dict[str, Any] = field(default_factory=dict)

    @property
    def is_final(self) -> bool:
        return self.kind == "status" and self.attrs.get(FINAL) is True

    @property
    def content_ref(self) -> ContentRef | None:
        match self.attrs.get(CONTENT_REF):
            case {"key": str(key), "size": int(size)}:
                return ContentRef(key, size)
        return None

    def pointing_to(self, ref: ContentRef) -> Self:
        """Returns a copy with only the start of the content, and a reference to all of it."""
        attrs = self.attrs | {CONTENT_REF: {"key": ref.key, "size": ref.size}}
        return replace(self, content=self.content[:PREVIEW_CHARS], attrs=attrs)

    def to_dict(self) -> dict[str, Any]:
        """Returns the wire format, without the fields that are not set."""
        body = {name: value for name in _FIELDS if (value := getattr(self, name)) is not None}
        body["timestamp"] = format_time(self.timestamp)
        if not self.attrs:
            del body["attrs"]
        return body

    def encode(self) -> bytes:
        """Returns one line of JSON, with no trailing newline."""
        text = json.dumps(self.to_dict(), ensure_ascii=False, separators=(",", ":"))
        return text.encode(errors="replace")

    @classmethod
    def from_dict(cls, body: object) -> Self:
        """Parses the output of `to_dict`.

        Unknown keys are ignored. Raises `ValueError` if a field is missing or invalid.
        """
        if not isinstance(body, dict):
            raise ValueError("a message must be a JSON object")
        known = {name: body[name] for name in _FIELDS if body.get(name) is not None}
        for name, value in known.items():
            if type(value) is not (expected := _NON_STRING_TYPES.get(name, str)):
                raise ValueError(f'"{name}" must be of type {expected.__name__}')
        for name in ("id", "timestamp"):
            if name not in known:
                raise ValueError(f'"{name}" is missing')
        for name, allowed in (("role", ROLES), ("kind", KINDS)):
            if name in known and known[name] not in allowed:
                raise ValueError(f'"{name}" must be one of {", ".join(allowed)}')
        known["timestamp"] = datetime.fromisoformat(known["timestamp"])
        if known["timestamp"].tzinfo is None:
            raise ValueError('"timestamp" has no time zone')
        return cls(**known)

    @classmethod
    def decode(cls, data: bytes | str) -> Self:
        """Parses the output of `encode`. Raises `ValueError` if it is not a valid message."""
        try:
            return cls.from_dict(json.loads(data))
        except RecursionError:
            raise ValueError("the message is nested too deeply") from None


_FIELDS: Final = tuple(each.name for each in fields(Message))
_NON_STRING_TYPES: Final[dict[str, type]] = {"seq": int, "attrs": dict}


@dataclass(frozen=True, slots=True, kw_only=True)
class Origin:
    """The fields that all the messages of one attempt share."""

    namespace: str
    name: str
    uid: str
    sender: str
    agent_id: str
    step_id: str | None = None
    #: The AgentRun's uid, or None for a workflow that runs outside Jangar.
    run_id: str | None = None
    stage: str | None = None
    runtime: str = "native"

    def message(self, seq: int, timestamp: datetime, **values: Any) -> Message:
        """Builds the attempt's message number `seq`. `values` sets its role, kind, content, etc."""
        return Message(
            id=message_id(self.namespace, self.uid, self.sender, seq),
            timestamp=timestamp,
            workflow_namespace=self.namespace,
            workflow_name=self.name,
            workflow_uid=self.uid,
            run_id=self.run_id,
            step_id=self.step_id,
            agent_id=self.agent_id,
            sender=self.sender,
            seq=seq,
            stage=self.stage,
            runtime=self.runtime,
            **values,
        )
