"""The operator's end of the line to all workers: handshakes and heartbeats in, alerts out."""

import asyncio
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Final

import structlog
from nats.aio.msg import Msg
from pydantic import ValidationError

from jangar.comms.auth.creds import REPLIES
from jangar.comms.bus import BusError
from jangar.comms.nats.connection import NatsOptions
from jangar.comms.nats.reconnecting_client import ReconnectingClient
from jangar.comms.pool.packets import (
    PROTOCOL,
    WORKER_LOST,
    InvalidPacket,
    Packet,
    PacketKind,
    alert,
)
from jangar.comms.pool.record_store import PoolLedger
from jangar.comms.pool.subjects import PoolAddress
from jangar.resources.base import describe
from jangar.runtimes.pool.worker_registry import Profile, WorkerRegistry

log = structlog.get_logger()

OPERATOR: Final = "operator"
_ROUND_SECONDS: Final = 1


@dataclass(frozen=True)
class Observer:
    #: A pool's workers, or their load, may be other than they were. Called once a second at most.
    pool_changed: Callable[[PoolAddress], None] = lambda _: None
    #: NATS has gone, or has come back.
    line_changed: Callable[[], None] = lambda: None
    packet_was_invalid: Callable[[], None] = lambda: None


class WorkerChannel:
    def __init__(
        self,
        options: NatsOptions,
        namespaces: Sequence[str],
        roster: WorkerRegistry,
        observer: Observer,
    ) -> None:
        self.roster = roster
        #: Why NATS cannot be reached, while that is so.
        self.outage: str | None = None
        #: Told of attempts that may have moved on. None stands for all.
        self.on_news: Callable[[Iterable[str] | None], None] = lambda _: None
        self._observer = observer
        self._changed: set[PoolAddress] = set()
        listeners = {
            PoolAddress(namespace, "*").from_worker(kind): partial(self._hear, kind)
            for namespace in namespaces or ["*"]
            for kind in (PacketKind.HELLO, PacketKind.HEARTBEAT)
        }
        self.line = ReconnectingClient(options, "jangar-pools", listeners, self._on_connect)

    async def run(self) -> None:
        """Until cancelled, through any outage."""
        try:
            while True:
                await self._make_round()
                await asyncio.sleep(_ROUND_SECONDS)
        finally:
            await self.line.close()

    async def report_invalid(self, pool: PoolAddress, error: InvalidPacket) -> None:
        self._observer.packet_was_invalid()
        log.warning("a pool's packet is invalid", **pool._asdict(), error=str(error))
        await self.line.tell(pool.alerts, alert("warning", "InvalidPacket", OPERATOR, str(error)))

    async def _make_round(self) -> None:
        try:
            await self.line.client()
        except BusError as error:
            if self.outage is None:
                self.outage = str(error)
                self._observer.line_changed()
                self.on_news(None)
            return
        for pool, worker, profile in self.roster.forget_silent(time.monotonic()):
            self._changed.add(pool)
            self.on_news(profile.attempts)
            if not profile.leaving:
                text = f'worker "{worker}" of pool "{pool.pool}" has gone silent'
                await self.line.tell(pool.alerts, alert("error", WORKER_LOST, OPERATOR, text))
        while self._changed:
            self._observer.pool_changed(self._changed.pop())

    def _on_connect(self) -> None:
        self.outage = None
        self.roster.listen(time.monotonic())
        self._observer.line_changed()
        self.on_news(None)

    async def _hear(self, kind: PacketKind, message: Msg) -> None:
        pool = PoolAddress.in_subject(message.subject)
        if message.subject != pool.from_worker(kind):
            return  # NATS sent it, to a subject that a client named for its reply.
        before = self.roster.workers(pool)
        try:
            packet = Packet.decode(message.data, kind)
            profile = _profile_in(packet)
            self.on_news(self.roster.hear(pool, packet.sender, profile, time.monotonic()))
        except InvalidPacket as error:
            await self.report_invalid(pool, error)
            answer = Packet(PacketKind.WELCOME, OPERATOR, "none", {"refusal": str(error)})
        else:
            answer = Packet(PacketKind.WELCOME, OPERATOR, packet.trace_id, {"protocol": PROTOCOL})
            if kind is PacketKind.HELLO:
                with suppress(BusError):  # A worker may make none. The first order does, too.
                    await PoolLedger(await self.line.client(), pool).create_stream()
        if self.roster.workers(pool) != before:
            self._changed.add(pool)
        # The worker names the subject of the answer, and must not borrow our right to any other.
        if kind is PacketKind.HELLO and message.reply.startswith(f"{REPLIES}."):
            await self.line.tell(message.reply, answer)


def _profile_in(packet: Packet) -> Profile:
    try:
        profile = Profile.model_validate(packet.body)
    except ValidationError as error:
        raise InvalidPacket(f"invalid {packet.kind} packet: {describe(error)}") from error
    if PROTOCOL not in profile.protocols:
        raise InvalidPacket(f'worker "{packet.sender}" does not speak protocol {PROTOCOL}')
    return profile
