"""What a runner asks the operator about one object, and the answer. Each is one JSON object."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Self

import nats.errors
from nats.aio.client import Client

from jangar.comms.artifacts.store import MAX_KEY_BYTES, ObjectMissing
from jangar.comms.bus import BusUnavailable
from jangar.comms.nats.connection import bus_errors
from jangar.comms.nats.room import StoreFull


class NobodyListens(BusUnavailable):
    """No operator serves this kind of request."""


@dataclass(frozen=True)
class ObjectRequest:
    namespace: str
    key: str
    size: int = 0
    retention_seconds: int = 0

    @classmethod
    def decode(cls, data: bytes) -> Self | None:
        """Returns None if the data is not a valid request."""
        with suppress(ValueError, RecursionError):
            match json.loads(data) if len(data) < 16 * MAX_KEY_BYTES else None:
                case {
                    "namespace": str(namespace),
                    "key": str(key),
                    "size": int(size),
                    "retention_seconds": int(seconds),
                } if len(key.encode()) <= MAX_KEY_BYTES and 0 <= size < 2**50 > seconds >= 0:
                    return cls(namespace, key, int(size), int(seconds))
        return None


@dataclass(frozen=True)
class ObjectReply:
    #: A presigned URL of the object.
    url: str | None = None
    #: The certificate authority of that URL's server, as PEM.
    ca: str | None = None
    #: At most one of these three says why the request failed.
    full: str | None = None
    missing: str | None = None
    error: str | None = None

    def encode(self) -> bytes:
        return json.dumps({name: value for name, value in asdict(self).items() if value}).encode()


async def ask(client: Client, subject: str, request: ObjectRequest, seconds: float) -> ObjectReply:
    """Raises `StoreFull`, `ObjectMissing`, `Denied` or `Unavailable`."""
    with bus_errors("reach the operator"):
        try:
            answer = await client.request(subject, json.dumps(asdict(request)).encode(), seconds)
        except nats.errors.NoRespondersError:
            raise NobodyListens("no operator is listening") from None
    try:
        body = json.loads(answer.data)
        reply = ObjectReply(*map(body.get, ObjectReply.__dataclass_fields__))
    except (ValueError, AttributeError):
        raise BusUnavailable("the operator's answer cannot be read") from None
    if reply.full:
        raise StoreFull(reply.full)
    if reply.missing:
        raise ObjectMissing(reply.missing)
    if reply.error:
        raise BusUnavailable(reply.error)
    return reply
