"""The durable record of a pool's attempts, in one stream for each pool.

An attempt has at most one record of each kind: its order, a claim, a cancel, a result. Each is
written by compare-and-swap and never changed, so whoever writes the claim is the only one to run
the attempt, and the first result stands. The orders are also the pool's shared queue.
"""

from collections.abc import AsyncGenerator, Callable
from contextlib import suppress
from typing import Final, TypeVar

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import api
from nats.js.errors import APIError, NoStreamResponseError, NotFoundError

from jangar.comms.bus import BusUnavailable, Denied
from jangar.comms.nats.connection import ACK_SECONDS, bus_errors
from jangar.comms.nats.room import MIB, describe_size, list_streams, usage_of
from jangar.comms.nats.server_replies import is_server_reply
from jangar.comms.nats.streams import create_if_absent
from jangar.comms.pool.bodies import Body, PacketKind, Renewal
from jangar.comms.pool.packets import MAX_PACKET_BYTES, InvalidPacket, Packet, PacketHeader
from jangar.comms.pool.subjects import PoolAddress
from jangar.comms.subjects import token

RETENTION_SECONDS: Final = 30 * 24 * 3600
MAX_INLINE_BYTES: Final = 32 * 1024
#: A new stream's size. The leader grows it, within the namespace's quota for pools.
FIRST_BYTES: Final = 16 * MIB
MAX_POOLS_IN_NAMESPACE: Final = 20
#: Orders leave this much room, so that the attempts under way can still be claimed and ended.
_ROOM_FOR_RESULTS: Final = 4 * MIB
_ALREADY_WRITTEN: Final = (10071, 10164)

B = TypeVar("B", bound=Body)


class RecordStore:
    """Every call raises `Unavailable` in an outage, and `BusRefused` if the server rejects it."""

    def __init__(self, client: Client, address: PoolAddress) -> None:
        self._js = client.jetstream(timeout=ACK_SECONDS)
        self._address = address
        self._stream = address.stream

    async def write(self, attempt: str, packet: Packet[Body]) -> bool:
        """Stores the packet, unless the attempt already has a record of that kind.

        Returns whether the record is this packet, so repeating a call gives the same answer.
        """
        kind = packet.body.kind
        subject = self._address.record(kind, attempt)
        with bus_errors(f"write the {kind} of {attempt}"):
            if kind is PacketKind.ORDER:
                await self._require_room(attempt, len(packet.encode()))
            data = await self._split_if_large(subject, packet)
            if await self._append(subject, data, after=0):
                return True
            stored, last_reply = await self._first(subject)
            if stored is None and last_reply and await self._append(subject, data, last_reply):
                return True
        if stored is None:
            raise BusUnavailable(f"the {kind} of {attempt} is still being written")
        with suppress(InvalidPacket):
            return PacketHeader.decode(stored, kind).id == packet.id
        return False

    async def has(self, kind: PacketKind, attempt: str) -> bool:
        return (await self._first(self._address.record(kind, attempt)))[0] is not None

    async def read(self, body_type: type[B], attempt: str) -> Packet[B] | None:
        """Returns the record, joined from its parts if it has any. Raises `InvalidPacket`."""
        kind = body_type.kind
        subject = self._address.record(kind, attempt)
        record, _ = await self._first(subject)
        if record is None:
            return None
        header = PacketHeader.decode(record, kind)
        if not 0 <= header.parts <= MAX_PACKET_BYTES // MAX_INLINE_BYTES:
            raise InvalidPacket(f"invalid {kind} packet: it is over {MAX_PACKET_BYTES} bytes")
        parts = [await self._last(_part(subject, header.id, at)) for at in range(header.parts)]
        if not all(parts):
            raise InvalidPacket(f"invalid {kind} packet: a part of it is missing")
        return Packet.decode(b"".join(parts) or record, body_type)

    async def is_still_claimed(self, attempt: str) -> bool:
        """Returns whether the attempt has a claim, but no cancel and no result."""
        kinds = (PacketKind.CLAIM, PacketKind.CANCEL, PacketKind.RESULT)
        return [await self.has(kind, attempt) for kind in kinds] == [True, False, False]

    async def renew(self, attempt: str, renewal: Packet[Renewal]) -> None:
        with bus_errors(f"renew the credentials of {attempt}"):
            await self._append(self._address.record(PacketKind.RENEWAL, attempt), renewal.encode())

    async def newest_renewal(self, attempt: str) -> Packet[Renewal] | None:
        newest = await self._last(self._address.record(PacketKind.RENEWAL, attempt))
        with suppress(InvalidPacket):
            return Packet.decode(newest, Renewal)
        return None

    async def queue(self, has_room: Callable[[], bool]) -> AsyncGenerator[Msg]:
        """Yields the pool's orders while there is room. Several workers can get the same order."""
        orders = self._address.record(PacketKind.ORDER, "*")
        config = api.ConsumerConfig(
            ack_wait=10, max_ack_pending=100_000, inactive_threshold=RETENTION_SECONDS
        )
        with suppress(Denied):  # A worker may lack the right. The operator creates it too.
            await self.create_stream()
        with bus_errors("read the pool's queue"):
            queue = await self._js.pull_subscribe(orders, self._address.pool, self._stream, config)
            try:
                while has_room():
                    try:
                        yield (await queue.fetch(timeout=ACK_SECONDS))[0]
                    except TimeoutError:
                        await queue.consumer_info()  # This raises if the queue was deleted.
            finally:
                with suppress(nats.errors.Error):
                    await queue.unsubscribe()

    async def create_stream(self) -> None:
        config = api.StreamConfig(
            name=self._stream,
            description="The orders, claims and results of one of Jangar's pools",
            subjects=[self._address.records(">")],
            storage=api.StorageType.FILE,
            discard=api.DiscardPolicy.NEW,
            max_bytes=FIRST_BYTES,
            max_age=RETENTION_SECONDS,
            max_msg_size=2 * MAX_INLINE_BYTES,
        )
        with bus_errors(f'set up the stream "{self._stream}"'):
            if await usage_of(self._js, self._stream):
                return
            every_pool = self._address._replace(pool="*").records(">")
            if len(await list_streams(self._js, every_pool)) >= MAX_POOLS_IN_NAMESPACE:
                raise BusUnavailable(
                    f"a namespace may have {MAX_POOLS_IN_NAMESPACE} pools: delete another one"
                )
            await create_if_absent(self._js, config)

    async def _require_room(self, attempt: str, size: int) -> None:
        stream = await usage_of(self._js, self._stream)
        is_full = stream and stream.limit and stream.used + size + _ROOM_FOR_RESULTS > stream.limit
        if stream and is_full and not await self.has(PacketKind.ORDER, attempt):
            raise BusUnavailable(
                f"the pool's stream is full at {describe_size(stream.used)}: if that lasts, "
                "an admin can raise JANGAR_POOL_QUOTA_BYTES, or give NATS more storage"
            )

    async def _split_if_large(self, subject: str, packet: Packet[Body]) -> bytes:
        """Returns the packet, or stores it in parts and returns the header that points to them."""
        if len(data := packet.encode()) <= MAX_INLINE_BYTES:
            return data
        starts = range(0, len(data), MAX_INLINE_BYTES)
        for at, start in enumerate(starts):
            await self._append(
                _part(subject, packet.id, at), data[start : start + MAX_INLINE_BYTES], 0
            )
        return packet.encode_header(len(starts))

    async def _append(self, subject: str, data: bytes, after: int | None = None) -> bool:
        """With `after`, appends only if the subject's last sequence is that one, or 0 for none."""
        condition = api.Header.EXPECTED_LAST_SUBJECT_SEQUENCE.value
        headers = {} if after is None else {condition: str(after)}
        try:
            try:
                await self._js.publish(subject, data, stream=self._stream, headers=headers)
            except NoStreamResponseError:
                with suppress(Denied):
                    await self.create_stream()
                await self._js.publish(subject, data, stream=self._stream, headers=headers)
        except APIError as error:
            if error.err_code not in _ALREADY_WRITTEN:
                raise
            return False
        return True

    async def _first(self, subject: str) -> tuple[bytes | None, int]:
        """Returns the subject's record, and the sequence of the last server reply before it."""
        skipped_seq = 0
        with bus_errors(f"read {subject}"), suppress(NotFoundError):
            while True:
                found = await self._js.get_msg(self._stream, skipped_seq + 1, subject, next=True)
                if not is_server_reply(found.data):
                    return found.data, skipped_seq
                skipped_seq = found.seq or 0
        return None, skipped_seq

    async def _last(self, subject: str) -> bytes:
        with bus_errors(f"read {subject}"), suppress(NotFoundError):
            return (await self._js.get_last_msg(self._stream, subject)).data or b""
        return b""


def _part(subject: str, packet_id: str, number: int) -> str:
    return f"{subject}.{token(packet_id)}.{number}"
