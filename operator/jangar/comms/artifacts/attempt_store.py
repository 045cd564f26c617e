"""The object store as a runner sees it: S3 if the operator offers it, and otherwise JetStream.

A runner has no key for S3, and no setting tells it of S3. It asks the operator for a presigned URL
of each object.
"""

import io
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from typing import Final

from nats.aio.client import Client

from jangar.comms.artifacts.address import ObjectAddress
from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.artifacts.requests import NobodyListens, ObjectRequest, ask
from jangar.comms.artifacts.store import MAX_KEY_BYTES, ObjectMissing, as_file, remaining_size
from jangar.comms.bus import BusUnavailable

#: How long a runner waits by default while nothing is stored.
DEFAULT_PATIENCE_SECONDS: Final = 5
_DOWNLOAD_SECONDS: Final = 10


class AttemptStore:
    """One store can serve several connections in turn, since each call is given one.

    After S3 has failed once, all later objects go to JetStream. So where both stores have a key,
    JetStream has the newer object. `note` is told why.
    """

    def __init__(
        self,
        patience: float = DEFAULT_PATIENCE_SECONDS,
        note: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._patience, self._note = patience, note
        self._tries_s3 = True

    async def put(
        self,
        client: Client,
        namespace: str,
        key: str,
        data: bytes | io.BufferedIOBase,
        retention_seconds: int,
    ) -> int:
        """Works like `ArtifactStore.put`."""
        source = as_file(data)
        size, start = remaining_size(source), source.tell()
        # The waits are shorter than the runner's patience, so that JetStream still gets its turn.
        wait = 0.4 * self._patience
        if self._tries_s3 and len(key.encode(errors="replace")) <= MAX_KEY_BYTES:
            subject = ObjectAddress.of(namespace, key).upload_requests
            request = ObjectRequest(namespace, key, size, retention_seconds)
            try:
                granted = await ask(client, subject, request, wait)
                from jangar.comms.artifacts.presigned_urls import upload  # It is slow to import.

                await upload(granted.url or "", granted.ca, source, size, 1.25 * wait)
                return size
            except BusUnavailable as error:
                if not client.is_connected:
                    raise
                if not isinstance(error, NobodyListens):
                    self._note(f"Objects are stored in NATS instead of S3: {error}")
                self._tries_s3 = False
                source.seek(start)
        store = JetStreamArtifactStore(client, wait=wait)
        return await store.put(namespace, key, source, retention_seconds)

    async def read(self, client: Client, namespace: str, key: str) -> AsyncGenerator[bytes]:
        """Works like `ArtifactStore.read`."""
        store = JetStreamArtifactStore(client)
        try:
            await store.size(namespace, key)
            chunks = store.read(namespace, key)
        except (ObjectMissing, BusUnavailable) as error:  # A read of no bucket gets no answer.
            subject, request = ObjectAddress.of(namespace, key).reads, ObjectRequest(namespace, key)
            try:
                granted = await ask(client, subject, request, _DOWNLOAD_SECONDS)
            except BusUnavailable as outage:
                if isinstance(error, BusUnavailable):
                    raise error from None
                raise BusUnavailable(f"{error}, unless it is in S3: {outage}") from None
            from jangar.comms.artifacts.presigned_urls import download

            chunks = download(granted.url or "", granted.ca, _DOWNLOAD_SECONDS)
        async with aclosing(chunks):
            async for chunk in chunks:
                yield chunk
