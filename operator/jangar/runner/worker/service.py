"""The worker: it takes orders while it has room, and runs those whose claim it wins."""

import asyncio
import logging
import socket
from collections.abc import Awaitable, Callable
from contextlib import aclosing, suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, Final, TypeVar
from uuid import uuid4

from nats.aio.msg import Msg

from jangar.comms.bus import BusError, BusRefused
from jangar.comms.contracts.attempt_folder import report_of
from jangar.comms.contracts.result import RUNNER_FAILED
from jangar.comms.nats.connection import ACK_SECONDS, NatsOptions, bus_errors
from jangar.comms.nats.reconnecting_client import ReconnectingClient
from jangar.comms.nats.server_replies import is_server_reply
from jangar.comms.pool.packets import (
    HEARTBEAT_SECONDS,
    PROTOCOL,
    WORKER_LOST,
    InvalidPacket,
    Packet,
    PacketKind,
    alert,
    is_attempt_name,
)
from jangar.comms.pool.record_store import PoolLedger
from jangar.comms.pool.subjects import PoolAddress
from jangar.errors import Unavailable
from jangar.runner.worker.execution import execute
from jangar.runner.worker.log_recovery import salvage_abandoned
from jangar.runner.worker.order import Order
from jangar.runner.worker.settings import WorkerSettings
from jangar.runner.worker.spare_runner import Standby

log = logging.getLogger("jangar.worker")

_RETRY_SECONDS: Final = 1
T = TypeVar("T")


class Worker:
    """`await Worker(settings).run()` serves until `drain()` or `stop()` has had its effect."""

    def __init__(self, settings: WorkerSettings) -> None:
        #: New at each start, so that no worker is taken for the one that it replaces.
        self.name = f"{socket.gethostname()[:63]}-{uuid4().hex[:6]}"
        self._settings = settings
        self._standby = Standby(settings)
        self._pool = PoolAddress.of(settings.namespace, settings.pool)
        #: The attempts that hold a place, each with the switch that stops its agent.
        self._held: dict[str, asyncio.Event] = {}
        self._claimed: set[str] = set()
        self._tasks = asyncio.TaskGroup()
        self._place_freed = asyncio.Event()
        self._draining, self._stopping = asyncio.Event(), asyncio.Event()
        listeners = {
            self._pool.offers(self.name): self._on_offer,
            self._pool.record(PacketKind.CANCEL, "*"): self._on_cancel,
        }
        self._line = ReconnectingClient(
            NatsOptions.from_env(settings.env), f"jangar-worker-{self.name}", listeners
        )

    def drain(self) -> None:
        """Take no more runs, and end with the last. After `drain_seconds`, as `stop`."""
        if not self._draining.is_set():
            self._draining.set()
            asyncio.get_running_loop().call_later(self._settings.drain_seconds, self.stop)

    def stop(self) -> None:
        """Stop the agents now. Their attempts fail as `WorkerLost`, and so are tried again."""
        for switch in (self._draining, self._stopping, *self._held.values()):
            switch.set()

    async def run(self) -> None:
        try:
            await self._standby.refill()
            async with self._tasks as tasks:
                beating = tasks.create_task(self._beat())
                duties = (self._greet(), self._pull(), salvage_abandoned(self._settings))
                intake = [tasks.create_task(each) for each in duties]
                await self._draining.wait()
                for task in intake:
                    task.cancel()
                await self._send_heartbeat()
                await self._until(lambda: not self._held)
                beating.cancel()
            await self._send_heartbeat(leaving=True)
        finally:
            await self._standby.close()
            await self._line.close()

    async def _greet(self) -> None:
        """A failed handshake is only reported: heartbeats say as much, and the queue is open."""
        await self._persist(lambda _: self._line.client())
        try:
            hello = Packet(PacketKind.HELLO, self.name, self.name, self._profile()).encode()
            client = await self._line.client()
            with bus_errors("reach the operator"):
                reply = await client.request(
                    self._pool.from_worker(PacketKind.HELLO), hello, ACK_SECONDS
                )
            refusal = Packet.decode(reply.data, PacketKind.WELCOME).body.get("refusal")
        except (BusError, InvalidPacket) as error:
            refusal = str(error)
        if refusal:
            log.warning("the handshake failed, and %s goes on without: %s", self.name, refusal)
        else:
            log.info("%s has joined the pool %s", self.name, self._settings.pool)

    async def _beat(self) -> None:
        while self._held or not self._draining.is_set():
            with suppress(BusError):
                ledger = PoolLedger(await self._line.client(), self._pool)
                await self._send_heartbeat()
                await asyncio.gather(*(self._check_claim(ledger, each) for each in self._claimed))
            await asyncio.sleep(HEARTBEAT_SECONDS)

    async def _check_claim(self, ledger: PoolLedger, attempt: str) -> None:
        if not await ledger.is_still_claimed(attempt) and attempt in self._held:
            self._held[attempt].set()

    async def _send_heartbeat(self, *, leaving: bool = False) -> None:
        beat = Packet(
            PacketKind.HEARTBEAT, self.name, self.name, self._profile() | {"leaving": leaving}
        )
        await self._line.tell(self._pool.from_worker(PacketKind.HEARTBEAT), beat)

    def _profile(self) -> dict[str, Any]:
        return {
            "role": "worker",
            "protocols": [PROTOCOL],
            "capabilities": [*self._settings.capabilities],
            "maxParallel": self._settings.max_parallel,
            "attempts": sorted(self._claimed),
            "draining": self._draining.is_set(),
        }

    async def _pull(self) -> None:
        while not self._draining.is_set():
            try:
                await self._until(self._has_room)
                ledger = PoolLedger(await self._line.client(), self._pool)
                async with aclosing(ledger.queue(self._has_room)) as orders:
                    async for message in orders:
                        with bus_errors("answer the pool's queue"):
                            await self._take_from_queue(ledger, message)
            except BusError as error:
                log.warning("waiting for NATS: %s", error)
                await asyncio.sleep(_RETRY_SECONDS)

    async def _take_from_queue(self, ledger: PoolLedger, message: Msg) -> None:
        """An order leaves the queue only once it has a claim, whoever's that is."""
        attempt = _attempt_in(message)
        if is_server_reply(message.data):
            await message.term()
        elif not is_attempt_name(attempt):
            await self._report_invalid(InvalidPacket("invalid order packet: it names no attempt"))
            await message.term()
        elif await ledger.has(PacketKind.CLAIM, attempt):
            await message.ack()
        else:
            await self._consider(ledger, attempt)
            await message.nak(delay=_RETRY_SECONDS)

    async def _on_offer(self, message: Msg) -> None:
        try:
            attempt = Packet.decode(message.data, PacketKind.OFFER).body.get("attempt")
            if not (isinstance(attempt, str) and is_attempt_name(attempt)):
                raise InvalidPacket("invalid offer packet: it names no attempt")
            with suppress(BusError):  # The order is in the queue too.
                await self._consider(PoolLedger(await self._line.client(), self._pool), attempt)
        except InvalidPacket as error:
            await self._report_invalid(error)

    async def _on_cancel(self, message: Msg) -> None:
        if not is_server_reply(message.data) and (switch := self._held.get(_attempt_in(message))):
            switch.set()

    async def _consider(self, ledger: PoolLedger, attempt: str) -> None:
        order: Order | InvalidPacket
        try:
            if (packet := await ledger.read(PacketKind.ORDER, attempt)) is None:
                return
            order, trace_id = Order.read(packet), packet.trace_id
            if order.credentials and (renewal := await ledger.renewal(attempt)):
                order = order.renewed(renewal)
            is_able = order.capabilities <= {*self._settings.capabilities}
            if not is_able or order.is_held_for_another(self.name):
                return
        except InvalidPacket as error:
            order, trace_id = error, attempt  # It is claimed all the same, so that its run ends.
        if self._has_room() and attempt not in self._held:
            self._held[attempt] = asyncio.Event()
            self._tasks.create_task(self._serve(attempt, trace_id, order))

    async def _serve(self, attempt: str, trace_id: str, order: Order | InvalidPacket) -> None:
        claim = Packet(PacketKind.CLAIM, self.name, trace_id)
        try:
            if await self._persist(lambda ledger: ledger.write(attempt, _stamped(claim))):
                self._claimed.add(attempt)
                await self._send_heartbeat()
                result = Packet(
                    PacketKind.RESULT, self.name, trace_id, await self._work(attempt, order)
                )
                await self._deliver(attempt, result)
        except BusRefused as error:
            log.error("cannot serve %s: %s", attempt, error)
            await self._line.tell(
                self._pool.alerts, alert("error", "Refused", self.name, str(error))
            )
        finally:
            del self._held[attempt]
            self._claimed.discard(attempt)
            self._place_freed.set()
        await self._send_heartbeat()

    async def _deliver(self, attempt: str, result: Packet) -> None:
        try:
            await self._persist(lambda ledger: ledger.write(attempt, result))
        except BusRefused as error:  # Such as for its size. The run must end all the same.
            note = replace(result, body=_failure(f"NATS refused the result: {error}"))
            await self._persist(lambda ledger: ledger.write(attempt, note))

    async def _work(self, attempt: str, order: Order | InvalidPacket) -> dict[str, Any]:
        if isinstance(order, InvalidPacket):
            await self._report_invalid(order)
            return _failure(f"The worker got an {order}")
        log.info("%s starts", attempt)
        result = await execute(order, self._settings, self._standby, self._held[attempt])
        log.info("%s has ended: %s", attempt, result.reason)
        if self._stopping.is_set() and not result.succeeded:
            message = f'The worker "{self.name}" was stopped'
            return report_of(result) | {"reason": WORKER_LOST, "message": message, "fatal": False}
        return report_of(result)

    async def _persist(self, call: Callable[[PoolLedger], Awaitable[T]]) -> T | None:
        """Through any outage, unless the worker has been stopped. None if it was given up."""
        while True:
            try:
                return await call(PoolLedger(await self._line.client(), self._pool))
            except Unavailable as error:
                if self._stopping.is_set():
                    log.error("giving up: %s", error)
                    return None
            await asyncio.sleep(_RETRY_SECONDS)

    async def _report_invalid(self, error: InvalidPacket) -> None:
        log.warning("%s", error)
        fault = alert("warning", "InvalidPacket", self.name, str(error))
        await self._line.tell(self._pool.alerts, fault)

    def _has_room(self) -> bool:
        return len(self._held) < self._settings.max_parallel and not self._draining.is_set()

    async def _until(self, holds: Callable[[], bool]) -> None:
        while not holds():
            self._place_freed.clear()
            await self._place_freed.wait()


def _attempt_in(message: Msg) -> str:
    return message.subject.rpartition(".")[2]


def _failure(message: str) -> dict[str, Any]:
    return {"phase": "Failed", "reason": RUNNER_FAILED, "message": message, "fatal": True}


def _stamped(claim: Packet) -> Packet:
    """The attempt's timeout counts from its claim, which an outage may have held up."""
    return replace(claim, sent_at=datetime.now(UTC))
