"""Runner heartbeats. A stream keeps the newest heartbeat of each run."""

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Final

from nats.aio.client import Client
from nats.js import api
from nats.js.errors import NotFoundError

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.nats.connection import ACK_SECONDS, bus_errors
from jangar.comms.nats.rpc import run_address

EVERY_SECONDS: Final = 10
MAX_PROGRESS_CHARS: Final = 200
PREFIX: Final = "jangar.heartbeat"
STREAM: Final = api.StreamConfig(
    name="jangar-heartbeats",
    description="When each of Jangar's runners was last seen",
    subjects=[f"{PREFIX}.>"],
    max_msgs_per_subject=1,
    max_age=24 * 3600,
    max_bytes=16 * 2**20,
    max_msg_size=4096,
)


@dataclass(frozen=True, slots=True)
class StoredHeartbeat:
    #: When the heartbeat was stored, by the NATS server's clock.
    at: datetime
    progress: str | None
    percent: int | None


async def send(
    client: Client, namespace: str, uid: str, progress: str | None, percent: int | None
) -> None:
    body = json.dumps({"progress": progress, "percent": percent}).encode()
    with bus_errors("send a heartbeat"):
        await client.publish(_subject(namespace, uid), body)


async def last(
    client: Client, namespace: str, uid: str, clock: Clock = SYSTEM_CLOCK
) -> StoredHeartbeat | None:
    js = client.jetstream(timeout=ACK_SECONDS)
    with bus_errors("read a heartbeat"), suppress(NotFoundError):
        stored = await js.get_last_msg(STREAM.name or "", _subject(namespace, uid))
        return _read(stored.data or b"", stored.time or clock.now())
    return None


def _subject(namespace: str, uid: str) -> str:
    return f"{PREFIX}.{run_address(namespace, uid)}"


def _read(data: bytes, at: datetime) -> StoredHeartbeat:
    """Ignores values of the wrong type, because the agent can publish heartbeats too."""
    with suppress(ValueError, RecursionError):
        match json.loads(data):
            case {"progress": str(text), "percent": percent}:
                text = text[:MAX_PROGRESS_CHARS].encode(errors="replace").decode()
                return StoredHeartbeat(at, text, int(percent) if percent in range(101) else None)
    return StoredHeartbeat(at, None, None)
