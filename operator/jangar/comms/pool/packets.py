"""The envelope of every message between the operator and a pool's workers."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Final, Generic, NamedTuple, Self, TypeVar
from uuid import uuid4

from jangar.comms.pool.bodies import PROTOCOL, Alert, Body, Json, PacketKind, typed_field
from jangar.errors import JangarError

HEARTBEAT_SECONDS: Final = 3
#: How long an order is reserved for the worker that it was offered to.
OFFER_SECONDS: Final = 3
#: The `reason` of a result when the worker failed, and not the agent.
WORKER_LOST: Final = "WorkerLost"
#: The largest plan fits, even if JSON escapes every character of it.
MAX_PACKET_BYTES: Final = 8 * 1024 * 1024
#: The limits on what a worker sends to the operator. A result's outputs may all be escaped too.
_MAX_BYTES_OF: Final = {
    PacketKind.HELLO: 16 * 1024,
    PacketKind.HEARTBEAT: 16 * 1024,
    PacketKind.CLAIM: 16 * 1024,
    PacketKind.RESULT: 2 * 1024 * 1024,
}

B = TypeVar("B", bound=Body)
B_co = TypeVar("B_co", bound=Body, covariant=True)


class InvalidPacket(JangarError):
    pass


@dataclass(frozen=True)
class Packet(Generic[B_co]):
    body: B_co
    sender: str
    #: The run's uid, if the packet is about a run.
    trace_id: str
    sent_at: datetime
    id: str = field(default_factory=lambda: uuid4().hex)

    def encode(self) -> bytes:
        return json.dumps(self._envelope(self.body.to_json())).encode()

    def encode_header(self, parts: int) -> bytes:
        """Returns the header that is stored in place of a packet that was split into `parts`."""
        return json.dumps(self._envelope({}) | {"parts": parts}).encode()

    @staticmethod
    def decode(data: bytes, body_type: type[B]) -> "Packet[B]":
        """Raises `InvalidPacket`, also for a packet of another kind."""
        with _as_invalid_packet(body_type.kind):
            envelope = _parse_envelope(data, body_type.kind)
            return Packet(
                body_type.from_json(typed_field(envelope, "body", dict)),
                sender=_name_field(envelope, "sender"),
                trace_id=_name_field(envelope, "traceId"),
                sent_at=datetime.fromisoformat(_name_field(envelope, "sentAt")).astimezone(UTC),
                id=_name_field(envelope, "id"),
            )

    def _envelope(self, body: Json) -> Json:
        return {
            "version": PROTOCOL,
            "kind": self.body.kind,
            "id": self.id,
            "sender": self.sender,
            "traceId": self.trace_id,
            "sentAt": self.sent_at.isoformat(),
            "body": body,
        }


class PacketHeader(NamedTuple):
    """The fields of a stored packet that can be read before its parts are joined."""

    id: str
    #: How many parts the packet was split into, or 0 if it was stored whole.
    parts: int

    @classmethod
    def decode(cls, data: bytes, kind: PacketKind) -> Self:
        with _as_invalid_packet(kind):
            envelope = _parse_envelope(data, kind)
            return cls(_name_field(envelope, "id"), typed_field(envelope, "parts", int, 0))


def encode_alert(alert: Alert, now: datetime, trace_id: str = "") -> bytes:
    return Packet(alert, alert.source, trace_id or uuid4().hex, now).encode()


def max_bytes(kind: PacketKind) -> int:
    return _MAX_BYTES_OF.get(kind, MAX_PACKET_BYTES)


def is_attempt_name(text: str) -> bool:
    return re.fullmatch("[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?", text) is not None


@contextmanager
def _as_invalid_packet(kind: PacketKind) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError, RecursionError) as error:
        raise InvalidPacket(f"invalid {kind} packet: {error}") from error


def _parse_envelope(data: bytes, kind: PacketKind) -> Json:
    if len(data) > max_bytes(kind):
        raise ValueError(f"it is over {max_bytes(kind)} bytes")
    if not isinstance(envelope := json.loads(data), dict):
        raise ValueError("it is not a JSON object")
    if (version := typed_field(envelope, "version", int)) != PROTOCOL:
        raise ValueError(f"it has version {version}, and this side reads {PROTOCOL}")
    if _name_field(envelope, "kind") != kind:
        raise ValueError("it is of another kind")
    return envelope


def _name_field(envelope: Json, name: str) -> str:
    value = typed_field(envelope, name, str)
    if not (0 < len(value) <= 256 and value.isprintable()):
        raise ValueError(f'"{name}" must have 1 to 256 printable characters')
    return value
