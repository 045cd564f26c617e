"""The durable record of a pool's attempts, in one stream for each pool.

An attempt has at most one record of each kind: its order, a claim, a cancel, a result. Each is
written by compare-and-swap and never changed, so whoever writes the claim is the only one to run
the attempt, and the first result stands. The orders are also the pool's shared queue.
"""

from collections.abc import AsyncGenerator, Callable
from contextlib import suppress
from dataclasses import replace
from typing import Final

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import api
from nats.js.errors import APIError, NoStreamResponseError, NotFoundError

from jangar.comms.bus import BusUnavailable, Denied
from jangar.comms.nats.connection import ACK_SECONDS, bus_errors
from jangar.comms.nats.server_replies import is_server_reply
from jangar.comms.nats.streams import create_if_absent
from jangar.comms.pool.packets import MAX_PACKET_BYTES, InvalidPacket, Packet, PacketKind
from jangar.comms.pool.subjects import PoolAddress
from jangar.comms.subjects import token

RETENTION_SECONDS: Final = 30 * 24 * 3600
MAX_INLINE_BYTES: Final = 32 * 1024
_ALREADY_WRITTEN: Final = (10071, 10164)


class PoolLedger:
    """Every call raises `Unavailable` in an outage, and `Refused` when the server says no."""

    def __init__(self, client: Client, address: PoolAddress) -> None:
        self._js = client.jetstream(timeout=ACK_SECONDS)
        self._address = address
        self._stream = address.stream

    async def write(self, attempt: str, packet: Packet) -> bool:
        """Whether this packet is the attempt's record of its kind. It may be written again."""
        subject = self._address.record(packet.kind, attempt)
        with bus_errors(f"write the {packet.kind} of {attempt}"):
            data = await self._fitted(subject, packet)
            if await self._append(subject, data, after=0):
                return True
            standing, last_echo = await self._first(subject)
            if standing is None and last_echo and await self._append(subject, data, last_echo):
                return True
        if standing is None:
            raise BusUnavailable(f"the {packet.kind} of {attempt} is still being written")
        with suppress(InvalidPacket):
            return Packet.decode(standing, packet.kind).id == packet.id
        return False

    async def has(self, kind: PacketKind, attempt: str) -> bool:
        return (await self._first(self._address.record(kind, attempt)))[0] is not None

    async def read(self, kind: PacketKind, attempt: str) -> Packet | None:
        """With its body, in however many parts that is. Raises `InvalidPacket`."""
        subject = self._address.record(kind, attempt)
        record, _ = await self._first(subject)
        if record is None:
            return None
        packet = Packet.decode(record, kind)
        if not 0 <= packet.parts <= MAX_PACKET_BYTES // MAX_INLINE_BYTES:
            raise InvalidPacket(f"invalid {kind} packet: it is over {MAX_PACKET_BYTES} bytes")
        parts = [await self._last(_part(subject, packet, at)) for at in range(packet.parts)]
        if not all(parts):
            raise InvalidPacket(f"invalid {kind} packet: a part of it is missing")
        return Packet.decode(b"".join(parts), kind) if parts else packet

    async def is_still_claimed(self, attempt: str) -> bool:
        """Whether nothing has come after the claim: no cancel, and no result."""
        kinds = (PacketKind.CLAIM, PacketKind.CANCEL, PacketKind.RESULT)
        return [await self.has(kind, attempt) for kind in kinds] == [True, False, False]

    async def renew(self, attempt: str, renewal: Packet) -> None:
        with bus_errors(f"renew the credentials of {attempt}"):
            await self._append(self._address.record(PacketKind.RENEWAL, attempt), renewal.encode())

    async def renewal(self, attempt: str) -> Packet | None:
        """The newest."""
        newest = await self._last(self._address.record(PacketKind.RENEWAL, attempt))
        with suppress(InvalidPacket):
            return Packet.decode(newest, PacketKind.RENEWAL)
        return None

    async def queue(self, has_room: Callable[[], bool]) -> AsyncGenerator[Msg]:
        """The pool's orders while there is room, each for one of those who ask, or for several."""
        orders = self._address.record(PacketKind.ORDER, "*")
        config = api.ConsumerConfig(
            ack_wait=10, max_ack_pending=100_000, inactive_threshold=RETENTION_SECONDS
        )
        with suppress(Denied):  # A worker's own credentials make no stream: the operator does.
            await self.create_stream()
        with bus_errors("read the pool's queue"):
            queue = await self._js.pull_subscribe(orders, self._address.pool, self._stream, config)
            try:
                while has_room():
                    try:
                        yield (await queue.fetch(timeout=ACK_SECONDS))[0]
                    except TimeoutError:
                        await queue.consumer_info()  # A queue that is gone is silent too.
            finally:
                with suppress(nats.errors.Error):
                    await queue.unsubscribe()

    async def create_stream(self) -> None:
        config = api.StreamConfig(
            name=self._stream,
            description="The orders, claims and results of one of Jangar's pools",
            subjects=[self._address.records(">")],
            storage=api.StorageType.FILE,
            max_age=RETENTION_SECONDS,
            max_msg_size=2 * MAX_INLINE_BYTES,
        )
        with bus_errors(f'set up the stream "{self._stream}"'):
            await create_if_absent(self._js, config)

    async def _fitted(self, subject: str, packet: Packet) -> bytes:
        """The packet, or what stands for it once its parts are stored."""
        if len(data := packet.encode()) <= MAX_INLINE_BYTES:
            return data
        starts = range(0, len(data), MAX_INLINE_BYTES)
        for at, start in enumerate(starts):
            await self._append(
                _part(subject, packet, at), data[start : start + MAX_INLINE_BYTES], 0
            )
        return replace(packet, body={}, parts=len(starts)).encode()

    async def _append(self, subject: str, data: bytes, after: int | None = None) -> bool:
        """With `after`, only if that is the place of the subject's last message. 0 means none."""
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
        """The subject's record, and the place of the last echo before it."""
        passed = 0
        with bus_errors(f"read {subject}"), suppress(NotFoundError):
            while True:
                found = await self._js.get_msg(self._stream, passed + 1, subject, next=True)
                if not is_server_reply(found.data):
                    return found.data, passed
                passed = found.seq or 0
        return None, passed

    async def _last(self, subject: str) -> bytes:
        with bus_errors(f"read {subject}"), suppress(NotFoundError):
            return (await self._js.get_last_msg(self._stream, subject)).data or b""
        return b""


def _part(subject: str, packet: Packet, number: int) -> str:
    return f"{subject}.{token(packet.id)}.{number}"
