"""The room in JetStream: what each stream has reserved and uses, and how much more there is.

A stream reserves its whole `max_bytes`. While every stream has one, no writer can take the room of
another stream. So a stream that belongs to one namespace starts small, and is resized as it fills.
"""

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Final, NamedTuple, Self

from nats.js import JetStreamContext
from nats.js.errors import APIError, NotFoundError

from jangar.comms.bus import BusRefused

MIB: Final = 2**20
#: The errors for too little storage: in the account or server, and on each server of a cluster.
NO_ROOM: Final = (10047, 10005)
#: This empty stream exists only for a moment, to find out whether there is room.
PROBE_STREAM: Final = "jangar-room-check"
_FULL: Final = 10077


class StoreFull(BusRefused):
    """A quota is used up, or the store has no more room."""


@dataclass(frozen=True)
class StreamUsage:
    #: As the server sent it. The library's model would drop the fields that it does not know.
    config: dict[str, Any]
    used: int
    messages: int
    first_seq: int
    last_seq: int
    #: When it was created or last written to, by the server's clock.
    changed_at: datetime
    #: The server's time.
    seen_at: datetime

    @classmethod
    def from_json(cls, info: dict[str, Any]) -> Self:
        state, time = info["state"], datetime.fromisoformat
        counts = (state[name] for name in ("bytes", "messages", "first_seq", "last_seq"))
        used, messages, first_seq, last_seq = counts
        changed_at = max(time(info["created"]), time(state["last_ts"]))
        return cls(
            info["config"], used, messages, first_seq, last_seq, changed_at, time(info["ts"])
        )

    @property
    def name(self) -> str:
        return str(self.config["name"])

    @property
    def limit(self) -> int | None:
        """None for a stream that has no `max_bytes`, as earlier releases made them."""
        return int(self.config["max_bytes"]) if self.config["max_bytes"] > 0 else None

    @property
    def replicas(self) -> int:
        return int(self.config["num_replicas"])

    @property
    def idle_seconds(self) -> float:
        return (self.seen_at - self.changed_at).total_seconds()


class AccountRoom(NamedTuple):
    reserved: int
    #: None if the account may have whatever the servers have.
    limit: int | None


def is_stream_full(error: APIError) -> bool:
    """Whether a publish failed at the limit of the whole stream, and not that of a subject."""
    return error.err_code == _FULL and "per subject" not in (error.description or "")


async def usage_of(js: JetStreamContext, name: str) -> StreamUsage | None:
    with suppress(NotFoundError):
        return StreamUsage.from_json(await _call(js, f"STREAM.INFO.{name}"))
    return None


async def list_streams(js: JetStreamContext, subject: str = "") -> list[StreamUsage]:
    """Returns all streams, or those that take a subject that matches."""
    found: list[StreamUsage] = []
    while True:
        page = await _call(js, "STREAM.LIST", {"offset": len(found), "subject": subject})
        found += map(StreamUsage.from_json, page["streams"] or [])
        if not page["streams"] or len(found) >= page["total"]:
            return found


async def reconfigure(js: JetStreamContext, stream: StreamUsage, **changes: object) -> StreamUsage:
    config = stream.config | changes
    return StreamUsage.from_json(await _call(js, f"STREAM.UPDATE.{stream.name}", config))


async def grow(js: JetStreamContext, stream: StreamUsage, limit: int, spare: int) -> bool:
    """Raises the stream's limit, and returns False if that would leave less than `spare` bytes."""
    if spare and not await has_room(js, limit - (stream.limit or 0) + spare, stream.replicas):
        return False
    try:
        await reconfigure(js, stream, max_bytes=limit, max_msgs=-1)
    except APIError as error:
        if error.err_code not in NO_ROOM:
            raise
        return False
    return True


async def has_room(js: JetStreamContext, size: int, replicas: int = 1) -> bool:
    """Whether a stream of this size could be created. No call tells a server's own limit."""
    config = {"name": PROBE_STREAM, "max_bytes": size, "num_replicas": replicas, "storage": "file"}
    try:
        await _call(js, f"STREAM.CREATE.{PROBE_STREAM}", config)
    except APIError as error:
        # Any other refusal, such as a limit on the number of streams, says nothing about room.
        return error.err_code not in NO_ROOM
    with suppress(NotFoundError):
        await js.delete_stream(PROBE_STREAM)
    return True


async def account_room(js: JetStreamContext, replicas: int = 1) -> AccountRoom:
    """An account can have a separate limit for each number of replicas."""
    account = await _call(js, "INFO")
    tier = (account.get("tiers") or {}).get(f"R{replicas}", account)
    limit = tier["limits"]["max_storage"]
    return AccountRoom(max(tier["reserved_storage"], tier["storage"]), limit if limit > 0 else None)


def describe_size(size: int) -> str:
    return f"{size / 2**30:.3g} GiB" if size >= 1000 * MIB else f"{size / MIB:.3g} MiB"


async def _call(js: JetStreamContext, method: str, body: object = None) -> dict[str, Any]:
    request = json.dumps(body).encode() if body else b""
    return await js._api_request(f"{js._prefix}.{method}", request, js._timeout)
