"""Artifacts and large content in JetStream, one bucket for each namespace.

$O.<bucket>.C.<uid>    the chunks of all of a run's objects
$O.<bucket>.M.<uid>    an entry for each object, written after its last chunk

NATS's own object store gives each object its own subjects, which credentials cannot list in
advance. Here each run has two subjects, so its credentials cannot reach another run's objects, and
the server can limit how much it stores. Each object has its own TTL, which needs NATS 2.11, so runs
with different retention can share a bucket.
"""

import hashlib
import io
import json
import re
import secrets
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing, contextmanager, suppress
from functools import partial
from typing import Final, NamedTuple, Self

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import api
from nats.js.errors import APIError, NoStreamResponseError, NotFoundError

from jangar.comms import subjects
from jangar.comms.artifacts.store import MAX_KEY_BYTES, ArtifactStore
from jangar.comms.artifacts.store import ObjectMissing as ObjectMissing
from jangar.comms.bus import BusRefused, BusUnavailable, Denied
from jangar.comms.nats import relay, rpc
from jangar.comms.nats.connection import ACK_SECONDS, bus_errors, denied_subject
from jangar.comms.nats.streams import create_if_absent
from jangar.errors import Unavailable

CHUNK_BYTES: Final = 128 * 1024
#: The limit for each run, which adds up to 1 GiB.
MAX_CHUNKS: Final = 8192

_OBJECT_HEADER: Final = "Jangar-Object"
_TTL_HEADER: Final = "Nats-TTL"
_FULL: Final = 10077


def bucket_name(namespace: str) -> str:
    if re.fullmatch(r"[a-z0-9-]{1,63}", namespace):
        return f"jangar-{namespace}"
    # An outside workflow's namespace can be any text, and must not share another's bucket.
    return f"jangar_{hashlib.sha256(namespace.encode(errors='replace')).hexdigest()[:32]}"


class ObjectAddress(NamedTuple):
    """The stream and the subjects that hold one run's objects."""

    bucket: str
    owner: str

    @classmethod
    def of(cls, namespace: str, key: str) -> Self:
        """A key starts with its owner."""
        return cls(bucket_name(namespace), subjects.token(key.partition("/")[0]))

    @property
    def stream(self) -> str:
        return f"OBJ_{self.bucket}"

    @property
    def chunks(self) -> str:
        return f"$O.{self.bucket}.C.{self.owner}"

    @property
    def entries(self) -> str:
        return f"$O.{self.bucket}.M.{self.owner}"

    @property
    def writes(self) -> str:
        return f"$O.{self.bucket}.*.{self.owner}"

    @property
    def reads(self) -> str:
        """The subject on which a client that may not read the whole bucket reads these objects."""
        return relay.relayed(f"{relay.OBJECTS}.{self.bucket}.{self.owner}")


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
    def __init__(self, client: Client) -> None:
        self._client = client
        self._js = client.jetstream(timeout=ACK_SECONDS)

    async def create_bucket(self, namespace: str) -> None:
        with self._errors(f'set up the bucket of "{namespace}"'):
            await create_if_absent(self._js, _bucket_config(ObjectAddress.of(namespace, "")))

    async def put(
        self, namespace: str, key: str, data: bytes | io.BufferedIOBase, retention_seconds: int
    ) -> int:
        if len(key.encode(errors="replace")) > MAX_KEY_BYTES:
            raise BusRefused(f"an object's key may have {MAX_KEY_BYTES} bytes at most")
        address, nuid = ObjectAddress.of(namespace, key), secrets.token_hex(8)
        headers = {_OBJECT_HEADER: nuid, _TTL_HEADER: str(retention_seconds or "never")}
        source = io.BytesIO(data) if isinstance(data, bytes) else data
        buffer = bytearray(min(CHUNK_BYTES, self._client.max_payload // 2))
        digest, size, first_seq = hashlib.sha256(), 0, 0
        with self._errors(f"store {key}"):
            while chunk := bytes(buffer[: source.readinto(buffer)]):
                seq = await self._append(namespace, address, address.chunks, chunk, headers)
                digest.update(chunk)
                size, first_seq = size + len(chunk), first_seq or seq
            entry = json.dumps(
                _ObjectInfo(key, nuid, first_seq, size, digest.hexdigest())._asdict()
            )
            await self._append(namespace, address, address.entries, entry.encode(), headers)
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
        self,
        namespace: str,
        address: ObjectAddress,
        subject: str,
        data: bytes,
        headers: dict[str, str],
    ) -> int:
        try:
            with suppress(NoStreamResponseError):
                return (await self._js.publish(subject, data, headers=headers)).seq
            try:
                await self.create_bucket(namespace)
            except Denied:  # A run's own credentials cannot create a stream.
                await rpc.call(self._client, namespace, address.owner, rpc.BUCKET)
            return (await self._js.publish(subject, data, headers=headers)).seq
        except APIError as error:
            if error.err_code == _FULL and "per subject" in (error.description or ""):
                raise BusRefused("the run has stored as much as one run may") from error
            raise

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
        is_more = True
        while is_more:
            with self._errors(f"read {key}"):
                batch, is_more = await self._batch(address, subject, seq)
            for message in batch:
                seq = int((message.headers or {})["Nats-Sequence"]) + 1
                yield message

    async def _batch(
        self, address: ObjectAddress, subject: str, seq: int
    ) -> tuple[list[Msg], bool]:
        request = json.dumps({"seq": seq, "next_by_subj": subject, **relay.OBJECT_BATCH}).encode()
        replies, batch = await self._client.subscribe(self._client.new_inbox()), []
        next_reply, is_relayed = partial(replies.next_msg, ACK_SECONDS), False
        try:
            try:
                await self._client.publish(
                    f"{relay.GET}.{address.stream}", request, replies.subject
                )
            except Denied:
                await self._client.publish(address.reads, request, replies.subject)
                is_relayed = True
            while "Status" not in (reply_headers := (reply := await next_reply()).headers or {}):
                batch.append(reply)
        finally:
            if self._client.is_connected:
                await replies.unsubscribe()
        if reply_headers["Status"] not in ("204", "404"):
            if is_relayed:
                raise BusUnavailable(f"cannot read {address.bucket}: no operator relays to it")
            with suppress(NotFoundError):  # If the bucket does not exist, nothing responds.
                await self._js.stream_info(address.stream)
                raise BusUnavailable(
                    f"cannot read {address.bucket}: NATS answered {reply_headers['Status']}"
                )
        return batch, bool(batch) and reply_headers.get("Nats-Num-Pending", "0") != "0"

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


def _bucket_config(address: ObjectAddress) -> api.StreamConfig:
    # Rollup headers stay disabled, because they would let any writer empty the bucket.
    return api.StreamConfig(
        name=address.stream,
        description="Jangar's artifacts and large messages",
        subjects=[f"$O.{address.bucket}.C.>", f"$O.{address.bucket}.M.>"],
        storage=api.StorageType.FILE,
        discard=api.DiscardPolicy.NEW,
        discard_new_per_subject=True,
        max_msgs_per_subject=MAX_CHUNKS,
        max_msg_size=CHUNK_BYTES + 1024,
        allow_direct=True,
        allow_msg_ttl=True,
    )
