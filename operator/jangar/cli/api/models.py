"""Typed forms of what Jangar's API returns.

A `body` field keeps the JSON as it was received, so that `-o json` prints every field.
"""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

from jangar.cli.api.client import run_path


@dataclass(frozen=True)
class ApiRun:
    namespace: str
    name: str
    uid: str
    #: None if only the conversation exists: the run was deleted, or ran outside Jangar.
    phase: str | None
    agent: str | None
    summary: str | None
    #: The senders that are expected to send a final message, in the order in which they finish.
    senders: list[str]
    finished_at: datetime | None

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> Self:
        names = ("namespace", "name", "uid", "phase", "agent", "summary", "senders")
        finished_at = body["finishedAt"] and datetime.fromisoformat(body["finishedAt"])
        return cls(**{name: body[name] for name in names}, finished_at=finished_at)

    @property
    def is_finished(self) -> bool:
        return self.phase in ("Succeeded", "Failed", "Cancelled")

    def path(self, *rest: str) -> str:
        return run_path(self.namespace, self.name, *rest)


@dataclass(frozen=True)
class ApiMessage:
    """A stored message."""

    body: dict[str, Any]
    id: str
    #: Its place in the order in which messages were committed.
    position: int
    timestamp: datetime
    workflow_namespace: str | None
    workflow_name: str | None
    stage: str | None
    role: str
    kind: str
    tool: str | None
    content: str
    sender: str | None
    seq: int | None
    #: How many of its sender's messages are missing just before it.
    gap: int
    truncated: bool
    #: Free-form: a sender may put anything here.
    attrs: dict[str, Any]
    #: Whether it is from an attempt whose agent's format is `text`.
    is_from_text_agent: bool = False

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> Self:
        required = ("id", "position", "role", "kind", "content", "gap", "truncated", "attrs")
        optional = ("workflow_namespace", "workflow_name", "stage", "tool", "sender", "seq")
        fields = {name: body[name] for name in required}
        fields |= {name: body.get(name) for name in optional}
        return cls(body, timestamp=datetime.fromisoformat(body["timestamp"]), **fields)

    @property
    def is_final(self) -> bool:
        return self.kind == "status" and self.attrs.get("final") is True

    @property
    def is_printed(self) -> bool:
        """Whether a program printed it, so that it is not Markdown."""
        if self.kind != "message":
            return False
        if self.role == "user":
            # After the task, a runner speaks as the user to pass on the output of failed checks.
            is_from_runner = self.sender is not None and self.sender == self.body.get("step_id")
            return is_from_runner and self.seq != 1 and not self.attrs
        is_line = "\n" not in self.content and not self.attrs.keys() & {"via", "to"}
        return self.attrs.get("stream") in ("stdout", "stderr") or (
            self.is_from_text_agent and is_line
        )

    @property
    def preceded_by(self) -> int | None:
        """How many messages its sender sent before it, or None if that is unknown."""
        if self.seq:
            return self.seq - 1
        sent = self.attrs.get("sent")
        return sent if self.is_final and type(sent) is int else None

    def with_fields(self, **fields: Any) -> Self:
        return replace(self, body=self.body | fields, **fields)


@dataclass(frozen=True)
class ApiMessagePage:
    messages: list[ApiMessage]
    #: The cursor of the next page, or None if this is the newest page.
    newer: str | None
    #: The senders whose agent's format is `text`.
    text_senders: frozenset[str]

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> Self:
        senders = (each["sender"] for each in body.get("attempts", ()) if each["prints_text"])
        messages = [ApiMessage.from_json(each) for each in body["messages"]]
        return cls(messages, body["newer"], frozenset(senders))


@dataclass(frozen=True)
class ApiSearchHit:
    body: dict[str, Any]
    message: ApiMessage
    snippet: str
    #: The start and end of each match in `snippet`, in UTF-16 code units.
    highlights: list[tuple[int, int]]

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> Self:
        highlights = [(start, end) for start, end in body["highlights"]]
        return cls(body, ApiMessage.from_json(body["message"]), body["snippet"], highlights)


@dataclass(frozen=True)
class ApiArtifact:
    body: dict[str, Any]
    name: str
    size: int | None
    url: str | None
    error: str | None

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> Self:
        return cls(body, body["name"], body["size"], body["url"], body["error"])


@dataclass(frozen=True)
class ApiDeadLetter:
    body: dict[str, Any]
    id: int
    subject: str
    size: int
    cause: str

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> Self:
        return cls(body, body["id"], body["subject"], body["size"], body["cause"])
