"""Artifacts and large content in JetStream, one bucket for each namespace.

NATS's own object store gives each object its own subjects, which credentials cannot list in
advance. Here each run has two subjects, so its credentials cannot reach another run's objects, and
the server can limit how much it stores. Each object has its own TTL, which needs NATS 2.11, so runs
with different retention can share a bucket.
"""

import hashlib
import io
import json
import secrets
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing, contextmanager, suppress
from typing import Final, NamedTuple, Self

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js.errors import APIError, NoStreamResponseError, NotFoundError

from jangar.comms.artifacts.address import ObjectAddress as ObjectAddress
from jangar.comms.artifacts.address import bucket_name as bucket_name
from jangar.comms.artifacts.buckets import CHUNK_BYTES as CHUNK_BYTES
from jangar.comms.artifacts.buckets import MAX_CHUNKS as MAX_CHUNKS
from jangar.comms.artifacts.buckets import BucketLimits, Buckets
from jangar.comms.artifacts.requests import NobodyListens, ObjectRequest, ask
from jangar.comms.artifacts.store import MAX_KEY_BYTES, ArtifactStore, as_file, remaining_size
from jangar.comms.artifacts.store import ObjectMissing as ObjectMissing
from jangar.comms.bus import BusRefused, BusUnavailable, Denied
from jangar.comms.nats import relay, rpc
from jangar.comms.nats.connection import ACK_SECONDS, bus_errors, denied_subject
from jangar.comms.nats.direct_get import Batch, read_batch
from jangar.comms.nats.room import is_stream_full
from jangar.errors import Unavailable

_OBJECT_HEADER: Final = "Jangar-Object"
_TTL_HEADER: Final = "Nats-TTL"
_FULL: Final = 10077


class _ObjectInfo(NamedTuple):
    name: str
    #: The id in the header of each of the object's chunks.
    nuid: str
    first_seq: int
    size: int
    digest: str

    @classmethod
    def decode(cls, data: bytes) -> Self | None:
        with suppress(ValueError, TypeError, RecursionError):
            entry = cls(**json.loads(data))
            if [*map(type, entry)] == [str, str, int, int, str] and min(entry[2:4]) >= 0:
                return entry
        return None


class JetStreamArtifactStore(ArtifactStore):
    """`limits` are the operator's own. `wait` is how long to wait for the operator to make room."""

    def __init__(
        self, client: Client, limits: BucketLimits | None = None, wait: float = ACK_SECONDS
    ) -> None:
        self._client, self._wait = client, wait
        self._js = client.jetstream(timeout=ACK_SECONDS)
        self._buckets = Buckets(self._js, limits)

    async def create_bucket(self, namespace: str) -> None:
        with self._errors(f'set up the bucket of "{namespace}"'):
            await self._buckets.create(namespace)

    async def put(
        self, namespace: str, key: str, data: bytes | io.BufferedIOBase, retention_seconds: int
    ) -> int:
        if len(key.encode(errors="replace")) > MAX_KEY_BYTES:
            raise BusRefused(f"an object's key may have {MAX_KEY_BYTES} bytes at most")
        address, nuid = ObjectAddress.of(namespace, key), secrets.token_hex(8)
        headers = {_OBJECT_HEADER: nuid, _TTL_HEADER: str(retention_seconds or "never")}
        source = as_file(data)
        buffer = bytearray(min(CHUNK_BYTES, self._client.max_payload // 2))
        digest, size, first_seq, expected = hashlib.sha256(), 0, 0, remaining_size(source)

        async def append(subject: str, part: bytes) -> int:
            rest = ObjectRequest(namespace, key, max(len(part), expected - size))
            return await self._append(rest, subject, part, headers)

        with self._errors(f"store {key}"):
            # The first chunks of an object that does not fit would take the last of the quota.
            if expected > CHUNK_BYTES:
                with suppress(Unavailable):
                    await self._make_room(ObjectRequest(namespace, key, expected))
            while chunk := bytes(buffer[: source.readinto(buffer)]):
                seq = await append(address.chunks, chunk)
                digest.update(chunk)
                size, first_seq = size + len(chunk), first_seq or seq
            entry = _ObjectInfo(key, nuid, first_seq, size, digest.hexdigest())
            await append(address.entries, json.dumps(entry._asdict()).encode())
        return size

    async def discard_older(self, namespace: str, key: str) -> None:
        address = ObjectAddress.of(namespace, key)
        # A purge with no sequence would take everything, and an empty object has none.
        if first_seq := (await self._entry(address, key)).first_seq:
            with self._errors(f"discard what is older than {key}"):
                for subject in (address.entries, address.chunks):
                    await self._js.purge_stream(address.stream, seq=first_seq, subject=subject)

    async def size(self, namespace: str, key: str) -> int:
        return (await self._entry(ObjectAddress.of(namespace, key), key)).size

    async def sizes(self, namespace: str, uid: str) -> dict[str, int]:
        address = ObjectAddress.of(namespace, uid)
        listed = self._scan(address, address.entries, 1, f"the objects of {uid}")
        entries = [_ObjectInfo.decode(message.data) async for message in listed]
        return {
            each.name: each.size for each in entries if each and each.name.startswith(f"{uid}/")
        }

    async def read(self, namespace: str, key: str) -> AsyncGenerator[bytes]:
        address = ObjectAddress.of(namespace, key)
        entry = await self._entry(address, key)
        digest, left = hashlib.sha256(), entry.size
        async with aclosing(self._scan(address, address.chunks, entry.first_seq, key)) as chunks:
            while left > 0:
                if (chunk := await anext(chunks, None)) is None:
                    raise ObjectMissing(f"{key} has expired")
                if (chunk.headers or {}).get(_OBJECT_HEADER) == entry.nuid:
                    digest.update(chunk.data)
                    left -= len(chunk.data)
                    yield chunk.data
        if digest.hexdigest() != entry.digest:
            raise ObjectMissing(f"{key} is damaged")

    async def _append(
        self, rest: ObjectRequest, subject: str, data: bytes, headers: dict[str, str]
    ) -> int:
        """`rest` is what remains to be stored of the object, with this part."""
        tries_left = 3  # Another of the namespace's writers can take the room that was made.
        while True:
            try:
                return (await self._js.publish(subject, data, headers=headers)).seq
            except (NoStreamResponseError, APIError) as error:
                if isinstance(error, APIError) and not is_stream_full(error):
                    if error.err_code == _FULL:
                        raise BusRefused("the run has stored as much as one run may") from error
                    raise
                if not (tries_left := tries_left - 1):
                    raise
            await self._make_room(rest)

    async def _make_room(self, request: ObjectRequest) -> None:
        """Creates or grows the bucket. Raises `StoreFull`."""
        namespace, address = request.namespace, ObjectAddress.of(request.namespace, request.key)
        with suppress(NobodyListens):
            await ask(self._client, address.room_requests, request, self._wait)
            return
        try:
            await self._buckets.make_room(namespace, request.key, request.size)
        except Denied:  # A run's own credentials cannot. An older operator can create the bucket.
            try:
                await rpc.call(self._client, namespace, address.owner, rpc.BUCKET)
            except Denied:
                raise BusUnavailable("no operator is listening") from None

    async def _entry(self, address: ObjectAddress, key: str) -> _ObjectInfo:
        found = None
        async for message in self._scan(address, address.entries, 1, key):
            if (entry := _ObjectInfo.decode(message.data)) and entry.name == key:
                found = entry
        if found is None:
            raise ObjectMissing(f"{key} has expired from the object store, or was never stored")
        return found

    async def _scan(
        self, address: ObjectAddress, subject: str, seq: int, key: str
    ) -> AsyncGenerator[Msg]:
        """Yields the subject's messages from `seq` on, with at most one batch in memory."""
        while True:
            with self._errors(f"read {key}"):
                batch = await self._batch(address, subject, seq)
            for message in batch.messages:
                yield message
            if batch.is_last:
                return
            seq = batch.next_seq

    async def _batch(self, address: ObjectAddress, subject: str, seq: int) -> Batch:
        try:
            batch = await read_batch(self._client, f"{relay.GET}.{address.stream}", subject, seq)
        except Denied:
            batch = await read_batch(self._client, address.reads, subject, seq)
            if batch.has_failed:
                cause = f"cannot read {address.bucket}: no operator relays to it"
                raise BusUnavailable(cause) from None
        if batch.has_failed:
            with suppress(NotFoundError):  # If the bucket does not exist, nothing responds.
                await self._js.stream_info(address.stream)
                raise BusUnavailable(f"cannot read {address.bucket}: NATS answered {batch.status}")
        return batch

    @contextmanager
    def _errors(self, doing: str) -> Iterator[None]:
        before = self._client.last_error
        try:
            with bus_errors(doing):
                yield
        except Unavailable as error:
            # A denied request only times out. The denial is the connection's last error.
            if (last := self._client.last_error) is not before and denied_subject(last):
                raise Denied(f"cannot {doing}: these credentials do not allow it") from error
            raise
