"""Reads objects from S3 and from JetStream, which has those from before S3 or from its outages."""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from io import BufferedIOBase

from jangar.comms.artifacts.address import ObjectAddress
from jangar.comms.artifacts.store import ArtifactStore, ObjectMissing
from jangar.errors import Unavailable


class BothStores(ArtifactStore):
    def __init__(self, s3: ArtifactStore, jetstream: ArtifactStore) -> None:
        self._s3, self._jetstream = s3, jetstream

    async def create_bucket(self, namespace: str) -> None:
        await self._jetstream.create_bucket(namespace)

    async def put(
        self, namespace: str, key: str, data: bytes | BufferedIOBase, retention_seconds: int
    ) -> int:
        return await self._s3.put(namespace, key, data, retention_seconds)

    async def discard_older(self, namespace: str, key: str) -> None:
        store, _ = await self._find(namespace, key)
        await store.discard_older(namespace, key)

    async def size(self, namespace: str, key: str) -> int:
        return (await self._find(namespace, key))[1]

    async def sizes(self, namespace: str, uid: str) -> dict[str, int]:
        return await self._jetstream.sizes(namespace, uid) | await self._s3.sizes(namespace, uid)

    async def read(self, namespace: str, key: str) -> AsyncGenerator[bytes]:
        store, _ = await self._find(namespace, key)
        async with aclosing(store.read(namespace, key)) as chunks:
            async for chunk in chunks:
                yield chunk

    async def _find(self, namespace: str, key: str) -> tuple[ArtifactStore, int]:
        """Returns the store that has the object, and its size.

        A checkpoint is written again and again, and a runner that has turned to JetStream stays
        with it. So JetStream must be asked first. Any other object is written once, and either
        store can serve it while the other is down.
        """
        is_checkpoint = ObjectAddress.of(namespace, key).is_checkpoint
        first, second = self._s3, self._jetstream
        if is_checkpoint:
            first, second = second, first
        outage = None
        try:
            return first, await first.size(namespace, key)
        except ObjectMissing:
            pass
        except Unavailable as error:
            if is_checkpoint:
                raise
            outage = error
        try:
            return second, await second.size(namespace, key)
        except ObjectMissing as missing:
            raise outage or missing from None
