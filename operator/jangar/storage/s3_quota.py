"""Keeps each namespace within its quota in S3, and deletes the objects that have expired.

S3 has no quota for a prefix. So only the leader hands out URLs for uploads, and it counts each one
as used from then on. A listing tells it what was there before, and what has gone since.
"""

import asyncio
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from jangar.clock import Clock
from jangar.comms.artifacts.address import ObjectAddress
from jangar.comms.artifacts.buckets import check_quota
from jangar.comms.artifacts.requests import ObjectRequest
from jangar.comms.bus import BusUnavailable
from jangar.comms.nats.room import StoreFull
from jangar.storage.s3 import S3ArtifactStore

#: An object counts as this large at least, so that the quota limits the length of a listing too.
MIN_OBJECT_BYTES: Final = 128 * 1024
#: An upload may start just before its URL expires, and is given the rest of this time to end.
GRANT_SECONDS: Final = 3600
MAX_GRANTS: Final = 20_000
#: A refusal rests on a listing that is no older than this.
RECOUNT_SECONDS: Final = 60


class _Grant(NamedTuple):
    size: int
    at: float


@dataclass
class _Usage:
    #: The URLs that may still change an object, by its name.
    grants: dict[str, _Grant] = field(default_factory=dict)
    total: int = 0
    counted_at: float | None = None
    counting: asyncio.Lock = field(default_factory=asyncio.Lock)


class S3Quota:
    def __init__(self, store: S3ArtifactStore, quota: int, clock: Clock) -> None:
        self._store, self._quota, self._clock = store, quota, clock
        self._usage: dict[str, _Usage] = {}

    @property
    def totals(self) -> dict[str, int]:
        """What each namespace uses, by its bucket name."""
        return {bucket: usage.total for bucket, usage in self._usage.items() if usage.total}

    async def grant(self, request: ObjectRequest) -> str:
        """Returns a URL to which the object can be uploaded. Raises `StoreFull`."""
        address = ObjectAddress.of(request.namespace, request.key)
        name = self._store.name_of(request.namespace, request.key, request.retention_seconds)
        usage = self._usage.setdefault(address.bucket, _Usage())
        if usage.counted_at is None:
            await self._count(address.bucket, usage, RECOUNT_SECONDS)
        try:
            self._book(usage, name, request)
        except StoreFull:
            await self._count(address.bucket, usage, RECOUNT_SECONDS)
            self._book(usage, name, request)
        return await self._store.upload_url(name, request.size)

    async def sweep(self) -> None:
        """Deletes what has expired, and counts the rest."""
        for bucket in sorted({*await self._store.buckets(), *self.totals}):
            await self._count(bucket, self._usage.setdefault(bucket, _Usage()), 0)

    async def delete_all(self, bucket: str) -> None:
        async for each in self._store.objects(self._store.prefix_of(bucket)):
            await self._store.delete([each.name])
        self._usage.pop(bucket, None)

    def _book(self, usage: _Usage, name: str, request: ObjectRequest) -> None:
        # An earlier URL for the same object may still be used, so the larger size counts.
        earlier = usage.grants[name].size if name in usage.grants else 0
        size = max(request.size, MIN_OBJECT_BYTES, earlier)
        if not earlier and len(usage.grants) >= MAX_GRANTS:
            raise BusUnavailable(f"a namespace may store {MAX_GRANTS:,} objects an hour in S3")
        quota, setting, others = self._quota, "JANGAR_S3_QUOTA_BYTES", usage.total - earlier
        check_quota(request.namespace, request.key, others, size, quota, setting)
        usage.grants[name] = _Grant(size, self._clock.monotonic())
        usage.total = others + size

    async def _count(self, bucket: str, usage: _Usage, max_age: float) -> None:
        async with usage.counting:
            started_at = self._clock.monotonic()
            if usage.counted_at is not None and started_at - usage.counted_at < max_age:
                return
            oldest = started_at - GRANT_SECONDS
            usage.grants = {name: each for name, each in usage.grants.items() if each.at > oldest}
            total = 0
            async for each in self._store.objects(self._store.prefix_of(bucket)):
                grant = usage.grants.get(each.name)
                if each.has_expired(self._clock.now()) and not _may_be_newer(grant, started_at):
                    await self._store.delete([each.name])
                else:
                    total += max(0, max(each.size, MIN_OBJECT_BYTES) - (grant.size if grant else 0))
            usage.total = total + sum(grant.size for grant in usage.grants.values())
            usage.counted_at = self._clock.monotonic()


def _may_be_newer(grant: _Grant | None, listed_at: float) -> bool:
    """Whether an upload may be replacing the object that the listing showed."""
    return grant is not None and grant.at > listed_at - RECOUNT_SECONDS
