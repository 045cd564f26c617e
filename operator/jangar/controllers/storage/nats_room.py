"""One pass over the streams in NATS: it resizes each namespace's own, and measures the room."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Final

import structlog
from nats.js import JetStreamContext
from nats.js.errors import APIError

from jangar.clock import Clock
from jangar.comms.artifacts import buckets
from jangar.comms.nats.room import (
    MIB,
    PROBE_STREAM,
    AccountRoom,
    StreamUsage,
    account_room,
    has_room,
    list_streams,
    reconfigure,
    usage_of,
)
from jangar.comms.pool import record_store
from jangar.comms.pool.subjects import PoolAddress
from jangar.controllers.storage.pool_records import purge_before
from jangar.controllers.storage.sizing import IDLE_SECONDS, NamespaceStreams, by_namespace, resize
from jangar.settings.messaging import MessagingSettings

log = structlog.get_logger()

#: The room ahead in the bucket of a namespace with runs in flight, which they can use while no
#: operator runs. It is given only while NATS has plenty.
BUSY_HEADROOM: Final = 256 * MIB
#: A pool's records are kept this much longer than any run can need them.
RECORD_MARGIN: Final = timedelta(hours=1)
_RECENT_SECONDS: Final = 7 * 24 * 3600
_PROBE_SECONDS: Final = 60


@dataclass(frozen=True)
class Demand:
    """What the cluster holds that needs room."""

    #: For each namespace with runs in flight, when the oldest of them was created.
    busy_since: Mapping[str, datetime] = field(default_factory=dict)
    pools: frozenset[PoolAddress] = frozenset()


@dataclass(frozen=True)
class RoomReport:
    account: AccountRoom
    has_spare: bool
    namespaces: dict[str, NamespaceStreams]


class NatsRoom:
    def __init__(self, settings: MessagingSettings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        #: For each size, whether NATS last had room for it, and when.
        self._probed: dict[int, tuple[bool, float]] = {}

    async def adjust(self, js: JetStreamContext, demand: Demand) -> RoomReport:
        given, streams = self._settings, await list_streams(js)
        for stream in streams:
            if stream.name == PROBE_STREAM and stream.idle_seconds > IDLE_SECONDS:
                await js.delete_stream(stream.name)  # Whoever made it crashed.
        replicas = max((each.replicas for each in streams), default=1)
        account = await account_room(js, replicas)
        account = account._replace(limit=account.limit or given.nats_max_bytes)
        plenty = given.nats_spare_bytes + given.nats_quota_bytes // 2
        has_plenty = await self._has_room(js, account, plenty, replicas)
        ample = given.nats_spare_bytes + given.nats_quota_bytes
        has_ample = has_plenty and await self._has_room(js, account, ample, replicas)
        namespaces = by_namespace(streams)
        for namespace, own in namespaces.items():
            try:
                if own.bucket and namespace in demand.busy_since:
                    await self._adjust_bucket(js, own.bucket, plenty if has_plenty else None)
                elif own.bucket:  # An outside publisher may use it, with a runner that cannot ask.
                    is_used = has_ample and own.bucket.idle_seconds < _RECENT_SECONDS
                    await self._adjust_bucket(js, own.bucket, ample if is_used else None)
                await self._adjust_pools(js, namespace, own, demand)
            except APIError as error:
                log.warning("cannot resize a stream", of=namespace, error=error.description)
        least = given.nats_spare_bytes + buckets.FIRST_BYTES
        has_spare = has_plenty or await self._has_room(js, account, least, replicas)
        return RoomReport(account, has_spare, namespaces)

    async def _adjust_bucket(
        self, js: JetStreamContext, bucket: StreamUsage, plenty: int | None
    ) -> None:
        """With `plenty`, it gets more room ahead, as long as NATS has that much left."""
        quota, spare = self._settings.nats_quota_bytes, self._settings.nats_spare_bytes
        if not (plenty and await resize(js, bucket, BUSY_HEADROOM, quota, plenty)):
            await resize(js, bucket, buckets.FIRST_BYTES, quota, spare)
        noted = {buckets.QUOTA_KEY: str(quota)}
        is_noted = noted.items() <= bucket.config.get("metadata", {}).items()
        if not is_noted and (current := await usage_of(js, bucket.name)):
            await reconfigure(js, current, metadata=current.config.get("metadata", {}) | noted)

    async def _adjust_pools(
        self, js: JetStreamContext, namespace: str, own: NamespaceStreams, demand: Demand
    ) -> None:
        quota, first = self._settings.pool_quota_bytes, record_store.FIRST_BYTES
        needed_from = demand.busy_since.get(namespace, self._clock.now()) - RECORD_MARGIN
        limits = {pool: each.limit or each.used for pool, each in own.pools.items()}
        for pool, stream in own.pools.items():
            if pool not in demand.pools and stream.changed_at < needed_from and self._serves(pool):
                await js.delete_stream(stream.name)
                continue
            share = max(first, quota - sum(limits.values()) + limits[pool])
            # Growth is due before the room falls to where orders have to wait.
            headroom = 2 * first if namespace in demand.busy_since else first
            fits = await resize(js, stream, headroom, share, self._settings.nats_spare_bytes)
            limits[pool] = max(limits[pool], min(share, stream.used + headroom))
            if (not fits or 2 * stream.used > share) and self._serves(pool):
                await purge_before(js, pool, stream, needed_from)

    def _serves(self, pool: PoolAddress) -> bool:
        """Nothing is known of the pools and runs in a namespace that is not watched."""
        return pool.namespace in (self._settings.namespaces or [pool.namespace])

    async def _has_room(
        self, js: JetStreamContext, account: AccountRoom, size: int, replicas: int
    ) -> bool:
        if account.limit:
            return account.reserved + size * replicas <= account.limit
        now = self._clock.monotonic()
        if size not in self._probed or now > self._probed[size][1] + _PROBE_SECONDS:
            self._probed[size] = await has_room(js, size, replicas), now
        return self._probed[size][0]
