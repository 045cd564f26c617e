"""Runs and messages, as the API gives them."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

from jangar.cli.api.client import run_path


@dataclass(frozen=True)
class ApiRun:
    namespace: str
    name: str
    uid: str
    #: None when there is only a conversation: of a deleted run, or of an outside workflow.
    phase: str | None
    agent: str | None
    summary: str | None
    #: Those that will close their part of the conversation, the last one last.
    senders: list[str]
    finished_at: datetime | None

    @classmethod
    def of(cls, body: dict[str, Any]) -> Self:
        named = ("namespace", "name", "uid", "phase", "agent", "summary", "senders")
        finished_at = body["finishedAt"] and datetime.fromisoformat(body["finishedAt"])
        return cls(**{name: body[name] for name in named}, finished_at=finished_at)

    @property
    def is_finished(self) -> bool:
        return self.phase in ("Succeeded", "Failed", "Cancelled")

    def path(self, *rest: str) -> str:
        return run_path(self.namespace, self.name, *rest)


@dataclass(frozen=True)
class ApiMessage:
    """A stored message. `body` is all of it, for printing as JSON."""

    body: dict[str, Any]
    id: str
    timestamp: datetime
    role: str
    kind: str
    tool: str | None
    content: str
    sender: str | None
    seq: int | None
    gap: int
    truncated: bool

    @classmethod
    def of(cls, body: dict[str, Any]) -> Self:
        named = ("id", "role", "kind", "tool", "content", "sender", "seq", "gap", "truncated")
        timestamp = datetime.fromisoformat(body["timestamp"])
        return cls(body, timestamp=timestamp, **{name: body[name] for name in named})

    @property
    def stage(self) -> str | None:
        return self.body.get("stage")

    @property
    def is_final(self) -> bool:
        return self.kind == "status" and self.body["attrs"].get("final") is True

    @property
    def preceded_by(self) -> int | None:
        """How many messages its sender sent before it, if that is known."""
        if self.seq:
            return self.seq - 1
        sent = self.body["attrs"].get("sent")
        return sent if self.is_final and type(sent) is int else None

    def changed(self, **fields: Any) -> Self:
        return replace(self, body=self.body | fields, **fields)
