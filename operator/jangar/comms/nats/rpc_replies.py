"""The operator's replies to the requests of runs and chat bridges. Each is one JSON object."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Self


@dataclass(frozen=True)
class RpcReply:
    """A reply with no fields, which says only that the request succeeded.

    The names and the order of a subclass's fields are its format on the wire.
    """

    def encode(self) -> bytes:
        return json.dumps(asdict(self), ensure_ascii=False).encode()


@dataclass(frozen=True)
class ErrorReply(RpcReply):
    error: str


@dataclass(frozen=True)
class AskReply(RpcReply):
    #: The runs whose inbox got the message, each as `agent/run`.
    runs: list[str]
    #: One sentence for each recipient that was not reached.
    problems: list[str]

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> Self:
        return cls(body["runs"], body["problems"])


@dataclass(frozen=True)
class BridgeReply(RpcReply):
    """The id of a chat message, followed by the fields of `AskReply`."""

    id: str
    runs: list[str]
    problems: list[str]


@dataclass(frozen=True)
class ImageReply(RpcReply):
    #: A part of the image, in base64.
    data: str
    #: The size of the whole image.
    size: int


@dataclass(frozen=True)
class RecalledEntry:
    #: When the entry was stored, in ISO 8601.
    at: str
    run: str
    kind: str
    text: str


@dataclass(frozen=True)
class RecallReply(RpcReply):
    #: The entries as one text, ready for a prompt.
    window: str = ""
    entries: list[RecalledEntry] = field(default_factory=list)
    #: Why the Memory could not be read, if it could not.
    warning: str | None = None

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> Self:
        entries = [RecalledEntry(e["at"], e["run"], e["kind"], e["text"]) for e in body["entries"]]
        return cls(body["window"], entries, body["warning"])
