"""Resizes the namespaces' streams, so that each has room ahead and reserves little more."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Final

from nats.js import JetStreamContext
from nats.js.errors import APIError

from jangar.comms.artifacts.address import namespace_of
from jangar.comms.nats.room import MIB, NO_ROOM, StreamUsage, grow, reconfigure, usage_of
from jangar.comms.pool.subjects import PoolAddress

#: Some versions of NATS drop a stream's oldest messages if its limit is set below its size. So one
#: that is being written to keeps this margin.
_WRITING_MARGIN: Final = 64 * MIB
_WRITING_MARGIN_MESSAGES: Final = 512
IDLE_SECONDS: Final = 60


@dataclass
class NamespaceStreams:
    bucket: StreamUsage | None = None
    pools: dict[PoolAddress, StreamUsage] = field(default_factory=dict)

    @property
    def all(self) -> list[StreamUsage]:
        return [*filter(None, [self.bucket]), *self.pools.values()]

    @property
    def used_by_pools(self) -> int:
        return sum(each.used for each in self.pools.values())


def by_namespace(streams: Iterable[StreamUsage]) -> dict[str, NamespaceStreams]:
    """A bucket that is not named after a Kubernetes namespace is listed under its own name."""
    found = defaultdict[str, NamespaceStreams](NamespaceStreams)
    for stream in streams:
        subject = (stream.config.get("subjects") or [""])[0]
        if stream.name.startswith(("OBJ_jangar-", "OBJ_jangar_")):
            bucket = stream.name.removeprefix("OBJ_")
            found[namespace_of(bucket) or bucket].bucket = stream
        elif stream.name.startswith("jangar-pool-") and subject.count(".") == 4:
            pool = PoolAddress.in_subject(subject)
            found[pool.namespace].pools[pool] = stream
    return dict(found)


def wanted_limit(stream: StreamUsage, headroom: int, quota: int) -> int:
    """Returns the stream's present limit if that is near enough."""
    target, limit = min(quota, stream.used + headroom), stream.limit
    if limit and limit < target:
        return target if limit - stream.used < headroom / 2 else limit
    if limit and limit <= min(quota, target + headroom // 2):
        return limit
    margin = 0 if stream.idle_seconds > IDLE_SECONDS else _WRITING_MARGIN
    lowest = max(target, stream.used + margin)
    return min(limit or lowest, lowest)


async def resize(
    js: JetStreamContext, stream: StreamUsage, headroom: int, quota: int, spare: int
) -> bool:
    """Returns False if the stream needs more room than NATS has."""
    if wanted_limit(stream, headroom, quota) == stream.limit:
        return True
    if (current := await usage_of(js, stream.name)) is None:
        return True
    limit = wanted_limit(current, headroom, quota)
    if current.limit and limit > current.limit:
        return await grow(js, current, limit, spare)
    try:
        await reconfigure(js, current, max_bytes=limit, max_msgs=-1, discard="new")
    except APIError as error:
        if error.err_code not in NO_ROOM:
            raise
        await _stop_growth(js, current)
        return False
    return True


async def _stop_growth(js: JetStreamContext, stream: StreamUsage) -> None:
    """For a stream with no limit that holds more than can be reserved. A count reserves nothing."""
    most = stream.messages + _WRITING_MARGIN_MESSAGES
    if not 0 < stream.config["max_msgs"] <= most:
        await reconfigure(js, stream, max_msgs=most, discard="new")
