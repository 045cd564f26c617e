"""Creates the namespaces' buckets in JetStream, and grows each up to its namespace's quota."""

import asyncio
from collections import defaultdict
from typing import Final, NamedTuple

from nats.js import JetStreamContext, api

from jangar.comms.artifacts.address import ObjectAddress
from jangar.comms.bus import BusUnavailable
from jangar.comms.nats.connection import bus_errors
from jangar.comms.nats.room import MIB, StoreFull, StreamUsage, describe_size, grow, usage_of
from jangar.comms.nats.streams import create_if_absent

CHUNK_BYTES: Final = 128 * 1024
#: The limit for each run, which adds up to 1 GiB.
MAX_CHUNKS: Final = 8192
#: A new bucket's size, and the least room that one has while it is under its quota.
FIRST_BYTES: Final = 16 * MIB
#: The share of a quota that artifacts leave to checkpoints.
CHECKPOINT_SHARE: Final = 0.1
#: The share that caches, which can be made again, leave to all else.
SHARE_WITHOUT_CACHES: Final = 0.5
#: The bucket's metadata has the quota, for a client that grows it while no operator runs.
QUOTA_KEY: Final = "jangar.quota"


class BucketLimits(NamedTuple):
    quota: int = 2048 * MIB
    #: No bucket grows into the last of JetStream's room, which is for new streams.
    spare: int = 512 * MIB


def check_quota(namespace: str, key: str, used: int, size: int, quota: int, setting: str) -> None:
    """Raises `StoreFull` unless `size` more bytes fit under this key."""
    address = ObjectAddress.of(namespace, key)
    share = SHARE_WITHOUT_CACHES if address.is_cache else CHECKPOINT_SHARE
    kept = 0 if address.is_checkpoint else int(quota * share)
    if used + size + kept > quota:
        raise StoreFull(
            f'"{namespace}" uses {describe_size(used)} of its storage quota of '
            f"{describe_size(quota)}, and has no room for {describe_size(size)} more: "
            f"an admin can raise {setting}"
        )


class Buckets:
    """With no `limits`, a bucket keeps the quota that the operator last gave it."""

    def __init__(self, js: JetStreamContext, limits: BucketLimits | None = None) -> None:
        self._js, self._limits = js, limits
        # A namespace waits for one turn at a time, so its requests cannot hold up the others.
        self._turns = defaultdict[str, asyncio.Lock](asyncio.Lock)
        self._growing = asyncio.Lock()

    async def create(self, namespace: str) -> None:
        config = _bucket_config(ObjectAddress.of(namespace, ""), self._limits or BucketLimits())
        with bus_errors(f'set up the bucket of "{namespace}"'):
            await create_if_absent(self._js, config)

    async def make_room(self, namespace: str, key: str, size: int) -> None:
        """Returns once an object of this size fits in the bucket. Raises `StoreFull`."""
        with bus_errors(f'make room in the bucket of "{namespace}"'):
            if await self._shortage(namespace, key, size) is None:
                return
            async with self._turns[namespace]:
                if (shortage := await self._shortage(namespace, key, size)) is None:
                    return
                bucket, needed = shortage
                quota, spare = self._limits_of(bucket)
                for limit in (min(quota, needed + FIRST_BYTES), needed, needed):
                    async with self._growing:
                        if await grow(self._js, bucket, limit, spare):
                            return
                    await asyncio.sleep(0.1)  # Another replica's check may hold the room.
        raise StoreFull(
            f'NATS has no room for {describe_size(size)} more in the bucket of "{namespace}": '
            "an admin can give it more storage, or set up S3"
        )

    async def _shortage(
        self, namespace: str, key: str, size: int
    ) -> tuple[StreamUsage, int] | None:
        """Returns the bucket and the limit that it needs, if that is more than it has."""
        name = ObjectAddress.of(namespace, "").stream
        if (bucket := await usage_of(self._js, name)) is None:
            await self.create(namespace)
            if (bucket := await usage_of(self._js, name)) is None:
                raise BusUnavailable(f'the bucket of "{namespace}" was just deleted')
        # The subjects and headers of the chunks count too, and so does the object's entry.
        stored, quota = size + size // 256 + 8192, self._limits_of(bucket).quota
        check_quota(namespace, key, bucket.used, stored, quota, "JANGAR_NATS_QUOTA_BYTES")
        is_frozen = bucket.config["max_msgs"] > 0
        is_short = bucket.used + stored > bucket.limit if bucket.limit else is_frozen
        return (bucket, bucket.used + stored) if is_short else None

    def _limits_of(self, bucket: StreamUsage) -> BucketLimits:
        noted = bucket.config.get("metadata", {}).get(QUOTA_KEY, "")
        return self._limits or (BucketLimits(int(noted)) if noted.isdecimal() else BucketLimits())


def _bucket_config(address: ObjectAddress, limits: BucketLimits) -> api.StreamConfig:
    # Rollup headers stay disabled, because they would let any writer empty the bucket.
    return api.StreamConfig(
        name=address.stream,
        description="Jangar's artifacts and large messages",
        subjects=[f"$O.{address.bucket}.C.>", f"$O.{address.bucket}.M.>"],
        storage=api.StorageType.FILE,
        discard=api.DiscardPolicy.NEW,
        discard_new_per_subject=True,
        max_bytes=min(FIRST_BYTES, limits.quota),
        max_msgs_per_subject=MAX_CHUNKS,
        max_msg_size=CHUNK_BYTES + 1024,
        allow_direct=True,
        allow_msg_ttl=True,
        metadata={QUOTA_KEY: str(limits.quota)},
    )
