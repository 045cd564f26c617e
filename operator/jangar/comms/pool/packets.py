"""The one envelope of all that is said about pools."""

import json
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, Final, Literal, Self
from uuid import uuid4

from jangar.errors import JangarError

PROTOCOL: Final = 1
HEARTBEAT_SECONDS: Final = 3
#: How long an order waits for the worker that it was offered to, before any may take it.
OFFER_SECONDS: Final = 3
#: The `reason` of a result for which the worker is to blame, and not the agent.
WORKER_LOST: Final = "WorkerLost"
#: Above the largest plan, also when JSON escapes all of it.
MAX_PACKET_BYTES: Final = 8 * 1024 * 1024


class PacketKind(StrEnum):
    HELLO = "hello"
    WELCOME = "welcome"
    HEARTBEAT = "heartbeat"
    OFFER = "offer"
    ALERT = "alert"
    # The records of an attempt:
    ORDER = "order"
    CLAIM = "claim"
    CANCEL = "cancel"
    RESULT = "result"
    DEAD_LETTER = "dead"
    #: New credentials for an attempt whose order has waited long. There can be several.
    RENEWAL = "renewal"


class InvalidPacket(JangarError):
    pass


@dataclass(frozen=True, slots=True)
class Packet:
    kind: PacketKind
    sender: str
    #: The run's uid, in all that is about a run.
    trace_id: str
    body: dict[str, Any] = field(default_factory=dict)
    id: str = field(default_factory=lambda: uuid4().hex)
    sent_at: datetime = field(default_factory=lambda: datetime.now(UTC))
    #: In place of the body: into how many parts the whole packet was cut.
    parts: int = 0

    def encode(self) -> bytes:
        envelope = {
            "version": PROTOCOL,
            "kind": self.kind,
            "id": self.id,
            "sender": self.sender,
            "traceId": self.trace_id,
            "sentAt": self.sent_at.isoformat(),
            "body": self.body,
        }
        return json.dumps(envelope | ({"parts": self.parts} if self.parts else {})).encode()

    @classmethod
    def decode(cls, data: bytes, kind: PacketKind) -> Self:
        """Raises `InvalidPacket`, also for a packet of another kind."""
        try:
            envelope = json.loads(data)
            if (version := _field(envelope, "version", int)) != PROTOCOL:
                raise ValueError(f"it has version {version}, and this side reads {PROTOCOL}")
            if _field(envelope, "kind", str) != kind:
                raise ValueError("it is of another kind")
            return cls(
                kind,
                sender=_field(envelope, "sender", str),
                trace_id=_field(envelope, "traceId", str),
                body=_field(envelope, "body", dict),
                id=_field(envelope, "id", str),
                sent_at=datetime.fromisoformat(_field(envelope, "sentAt", str)).astimezone(UTC),
                parts=_field(envelope, "parts", int) if "parts" in envelope else 0,
            )
        except (ValueError, OverflowError, RecursionError) as error:
            raise InvalidPacket(f"invalid {kind} packet: {error}") from error


def alert(
    severity: Literal["warning", "error"], code: str, source: str, message: str, trace_id: str = ""
) -> Packet:
    body = {"severity": severity, "code": code, "source": source, "message": message[:4096]}
    return Packet(PacketKind.ALERT, source, trace_id or uuid4().hex, body)


def is_attempt_name(text: str) -> bool:
    return re.fullmatch("[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?", text) is not None


def _field(envelope: object, name: str, kind: type) -> Any:
    value = envelope.get(name) if isinstance(envelope, dict) else None
    if type(value) is not kind:
        raise ValueError(f'"{name}" is missing, or is no {kind.__name__}')
    if isinstance(value, str) and not (0 < len(value) <= 256 and value.isprintable()):
        raise ValueError(f'"{name}" must have 1 to 256 printable characters')
    return value
