"""Answers runners' requests about objects: for room in NATS, and for presigned URLs of S3.

NATS has checked that the caller may use the subject, which names a namespace's bucket and an owner.
So a request is served only if it is about an object of that owner.
"""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Final, TypeAlias

import structlog
from nats.aio.client import Client
from nats.aio.msg import Msg

from jangar.comms.artifacts.address import (
    DOWNLOAD_REQUESTS,
    ROOM_REQUESTS,
    UPLOAD_REQUESTS,
    ObjectAddress,
)
from jangar.comms.artifacts.buckets import BucketLimits, Buckets
from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.artifacts.requests import ObjectReply, ObjectRequest
from jangar.comms.artifacts.store import ObjectMissing
from jangar.comms.auth.creds import REPLIES
from jangar.comms.bus import BusError
from jangar.comms.nats.connection import ACK_SECONDS, bus_errors
from jangar.comms.nats.room import StoreFull
from jangar.settings.storage import StorageSettings
from jangar.storage.s3 import S3ArtifactStore
from jangar.storage.s3_quota import S3Quota

log = structlog.get_logger()

#: The limit is per namespace. A runner that meets it stores in NATS, or tries again.
MAX_CONCURRENT_REQUESTS: Final = 32
_Handler: TypeAlias = Callable[[ObjectRequest], Awaitable[ObjectReply]]


def bucket_limits(settings: StorageSettings) -> BucketLimits:
    return BucketLimits(settings.nats_quota_bytes, settings.nats_spare_bytes)


class ObjectServer:
    """Serves on one connection, until that is closed."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._tasks = set[asyncio.Task[None]]()
        self._active = Counter[str]()

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()

    async def serve_room(self, limits: BucketLimits) -> None:
        buckets = Buckets(self._client.jetstream(timeout=ACK_SECONDS), limits)

        async def make_room(request: ObjectRequest) -> ObjectReply:
            await buckets.make_room(request.namespace, request.key, request.size)
            return ObjectReply()

        await self._serve(ROOM_REQUESTS, lambda address: address.room_requests, make_room)

    async def serve_downloads(self, s3: S3ArtifactStore | None) -> None:
        async def presign(request: ObjectRequest) -> ObjectReply:
            try:
                await JetStreamArtifactStore(self._client).size(request.namespace, request.key)
            except ObjectMissing:
                if s3 is None:
                    raise
                url = await s3.download_url(request.namespace, request.key)
                return ObjectReply(url, s3.certificate_authority())
            return ObjectReply(error="it is in NATS, where S3 can have only an older one")

        await self._serve(DOWNLOAD_REQUESTS, lambda address: address.reads, presign)

    async def serve_uploads(self, s3: S3ArtifactStore, quota: S3Quota) -> None:
        async def presign(request: ObjectRequest) -> ObjectReply:
            return ObjectReply(await quota.grant(request), s3.certificate_authority())

        await self._serve(UPLOAD_REQUESTS, lambda address: address.upload_requests, presign)

    async def _serve(
        self, pattern: str, subject_of: Callable[[ObjectAddress], str], handler: _Handler
    ) -> None:
        async def accept(message: Msg) -> None:
            request = ObjectRequest.decode(message.data)
            # The caller chooses the reply subject, and must not reach others with our permissions.
            if request is None or not message.reply.startswith(f"{REPLIES}."):
                return
            address = ObjectAddress.of(request.namespace, request.key)
            if subject_of(address) != message.subject:
                await self._reply(message, ObjectReply(error="that object is not the caller's"))
            elif self._active[address.bucket] >= MAX_CONCURRENT_REQUESTS:
                busy = f"the namespace has {MAX_CONCURRENT_REQUESTS} requests under way"
                await self._reply(message, ObjectReply(error=busy))
            else:
                self._active[address.bucket] += 1
                task = asyncio.create_task(self._answer(message, request, handler, address.bucket))
                self._tasks.add(task)
                task.add_done_callback(self._tasks.remove)

        with bus_errors("subscribe to the requests about objects"):
            await self._client.subscribe(pattern, queue="jangar-objects", cb=accept)

    async def _answer(
        self, message: Msg, request: ObjectRequest, handler: _Handler, bucket: str
    ) -> None:
        try:
            reply = await handler(request)
        except StoreFull as error:
            log.warning("an object was refused", bucket=bucket)
            reply = ObjectReply(full=str(error))
        except ObjectMissing as error:
            reply = ObjectReply(missing=str(error))
        except (BusError, OSError) as error:
            log.warning("cannot serve a request about an object", error=str(error))
            reply = ObjectReply(error=str(error))
        finally:
            self._active -= Counter([bucket])
        await self._reply(message, reply)

    async def _reply(self, message: Msg, reply: ObjectReply) -> None:
        with suppress(BusError), bus_errors("reply"):
            await self._client.publish(message.reply, reply.encode())
