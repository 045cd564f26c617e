"""The worker: it takes orders while it has room, and runs those whose claim it wins."""

import asyncio
import logging
import socket
from collections.abc import Awaitable, Callable
from contextlib import aclosing, suppress
from dataclasses import replace
from typing import Final, TypeVar
from uuid import uuid4

from nats.aio.msg import Msg

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.bus import BusError, BusRefused
from jangar.comms.contracts.attempt_folder import report_of
from jangar.comms.contracts.result import RUNNER_FAILED
from jangar.comms.nats.connection import ACK_SECONDS, NatsOptions, bus_errors
from jangar.comms.nats.reconnecting_client import ReconnectingClient
from jangar.comms.nats.server_replies import is_server_reply
from jangar.comms.pool.bodies import (
    Alert,
    Claim,
    Hello,
    Offer,
    Order,
    PacketKind,
    Result,
    Welcome,
    WorkerHeartbeat,
)
from jangar.comms.pool.packets import (
    HEARTBEAT_SECONDS,
    OFFER_SECONDS,
    WORKER_LOST,
    B,
    InvalidPacket,
    Packet,
    encode_alert,
    is_attempt_name,
)
from jangar.comms.pool.record_store import RecordStore
from jangar.comms.pool.subjects import PoolAddress
from jangar.comms.pool.worker_log import POD_VARIABLE
from jangar.errors import Unavailable
from jangar.runner.worker.execution import execute
from jangar.runner.worker.log_mirror import LogMirror
from jangar.runner.worker.log_recovery import resend_abandoned_logs
from jangar.runner.worker.settings import WorkerSettings
from jangar.runner.worker.spare_runner import SpareRunner

log = logging.getLogger("jangar.worker")

_RETRY_SECONDS: Final = 1
T = TypeVar("T")


class Worker:
    """`await Worker(settings).run()` serves until `drain()` or `stop()` has had its effect."""

    def __init__(self, settings: WorkerSettings, clock: Clock = SYSTEM_CLOCK) -> None:
        #: The name is new at each start, so that a worker is not mistaken for the one it replaces.
        self.name = f"{socket.gethostname()[:63]}-{uuid4().hex[:6]}"
        self._settings, self._clock = settings, clock
        self._spare, self._mirror = SpareRunner(settings), LogMirror()
        self._pod = settings.env.get(POD_VARIABLE, "")
        self._pool = PoolAddress.of(settings.namespace, settings.pool)
        #: The attempts that hold a slot, each with the event that stops its agent.
        self._held: dict[str, asyncio.Event] = {}
        self._claimed: set[str] = set()
        self._tasks = asyncio.TaskGroup()
        self._slot_freed = asyncio.Event()
        self._draining, self._stopping = asyncio.Event(), asyncio.Event()
        subscriptions = {
            self._pool.offers(self.name): self._on_offer,
            self._pool.record(PacketKind.CANCEL, "*"): self._on_cancel,
        }
        self._nats = ReconnectingClient(
            NatsOptions.from_env(settings.env),
            f"jangar-worker-{self.name}",
            subscriptions,
            clock=clock,
        )

    def drain(self) -> None:
        """Takes no more runs, and ends after the last. Calls `stop` after `drain_seconds`."""
        if not self._draining.is_set():
            self._draining.set()
            self._mirror_if_at_risk(is_cut_off=False)
            asyncio.get_running_loop().call_later(self._settings.drain_seconds, self.stop)

    def stop(self) -> None:
        """Stops the agents now. Their attempts fail as `WorkerLost`, so they are retried."""
        for stop in (self._draining, self._stopping, *self._held.values()):
            stop.set()

    async def run(self) -> None:
        try:
            await self._spare.refill()
            async with self._tasks as tasks:
                beating = tasks.create_task(self._send_heartbeats())
                intake = [tasks.create_task(self._handshake()), tasks.create_task(self._pull())]
                # A drain waits for this too, because the folder goes with the pod.
                tasks.create_task(
                    resend_abandoned_logs(self._settings, self._mirror, self._stopping, self._clock)
                )
                await self._draining.wait()
                for task in intake:
                    task.cancel()
                await self._send_heartbeat()
                await self._until(lambda: not self._held)
                beating.cancel()
            await self._send_heartbeat(leaving=True)
        finally:
            await self._spare.close()
            await self._nats.close()

    async def _handshake(self) -> None:
        """A failed handshake is only logged, since heartbeats and the queue work without one."""
        await self._retry(lambda _: self._nats.client())
        try:
            hello = self._packet(self._state(Hello), self.name).encode()
            client = await self._nats.client()
            with bus_errors("reach the operator"):
                reply = await client.request(
                    self._pool.from_worker(PacketKind.HELLO), hello, ACK_SECONDS
                )
            refusal = Packet.decode(reply.data, Welcome).body.refusal
        except (BusError, InvalidPacket) as error:
            refusal = str(error)
        if refusal:
            log.warning("the handshake failed, and %s goes on without: %s", self.name, refusal)
        else:
            log.info("%s has joined the pool %s", self.name, self._settings.pool)

    async def _send_heartbeats(self) -> None:
        while self._held or not self._draining.is_set():
            is_cut_off = True
            with suppress(BusError):
                records = RecordStore(await self._nats.client(), self._pool)
                await self._send_heartbeat()
                await asyncio.gather(*(self._check_claim(records, each) for each in self._claimed))
                is_cut_off = False
            self._mirror_if_at_risk(is_cut_off=is_cut_off)
            await asyncio.sleep(HEARTBEAT_SECONDS)

    def _mirror_if_at_risk(self, *, is_cut_off: bool) -> None:
        """Outside a pod nobody reads stdout, and the folder outlasts the worker."""
        if self._pod and (is_cut_off or self._draining.is_set()):
            self._mirror.is_needed.set()
        else:
            self._mirror.is_needed.clear()

    async def _check_claim(self, records: RecordStore, attempt: str) -> None:
        if not await records.is_still_claimed(attempt) and attempt in self._held:
            self._held[attempt].set()

    async def _send_heartbeat(self, *, leaving: bool = False) -> None:
        heartbeat = self._packet(replace(self._state(WorkerHeartbeat), leaving=leaving), self.name)
        subject = self._pool.from_worker(PacketKind.HEARTBEAT)
        await self._nats.publish_if_connected(subject, heartbeat.encode())

    def _state(self, body_type: type[WorkerHeartbeat]) -> WorkerHeartbeat:
        return body_type(
            max_parallel=self._settings.max_parallel,
            capabilities=[*self._settings.capabilities],
            attempts=sorted(self._claimed),
            draining=self._draining.is_set(),
            pod=self._pod,
            unsent_attempts=self._mirror.unsent_attempts,
        )

    async def _pull(self) -> None:
        while not self._draining.is_set():
            try:
                await self._until(self._has_room)
                records = RecordStore(await self._nats.client(), self._pool)
                async with aclosing(records.queue(self._has_room)) as orders:
                    async for message in orders:
                        with bus_errors("answer the pool's queue"):
                            await self._take_from_queue(records, message)
            except BusError as error:
                log.warning("waiting for NATS: %s", error)
                await asyncio.sleep(_RETRY_SECONDS)

    async def _take_from_queue(self, records: RecordStore, message: Msg) -> None:
        """An order leaves the queue only after some worker has claimed it."""
        attempt = _attempt_in(message)
        if is_server_reply(message.data):
            await message.term()
        elif not is_attempt_name(attempt):
            await self._report_invalid(InvalidPacket("invalid order packet: it names no attempt"))
            await message.term()
        elif await records.has(PacketKind.CLAIM, attempt):
            await message.ack()
        else:
            await self._consider(records, attempt)
            await message.nak(delay=_RETRY_SECONDS)

    async def _on_offer(self, message: Msg) -> None:
        try:
            attempt = Packet.decode(message.data, Offer).body.attempt
            if not is_attempt_name(attempt):
                raise InvalidPacket("invalid offer packet: it names no attempt")
            with suppress(BusError):  # The order is in the queue too.
                await self._consider(RecordStore(await self._nats.client(), self._pool), attempt)
        except InvalidPacket as error:
            await self._report_invalid(error)

    async def _on_cancel(self, message: Msg) -> None:
        if not is_server_reply(message.data) and (stop := self._held.get(_attempt_in(message))):
            stop.set()

    async def _consider(self, records: RecordStore, attempt: str) -> None:
        order: Order | InvalidPacket
        try:
            if (packet := await records.read(Order, attempt)) is None:
                return
            order, trace_id = packet.body, packet.trace_id
            if order.credentials and (renewal := await records.newest_renewal(attempt)):
                order = replace(order, credentials=renewal.body.credentials or order.credentials)
            if not self._may_take(packet):
                return
        except InvalidPacket as error:
            order, trace_id = error, attempt  # It is claimed all the same, so that its run ends.
        if self._has_room() and attempt not in self._held:
            self._held[attempt] = asyncio.Event()
            self._tasks.create_task(self._serve(attempt, trace_id, order))

    def _may_take(self, order: Packet[Order]) -> bool:
        # The sender's clock may be ahead of ours by any amount.
        is_new = abs(self._clock.now() - order.sent_at).total_seconds() < OFFER_SECONDS
        is_reserved = is_new and order.body.worker not in (None, self.name)
        return not is_reserved and {*order.body.capabilities} <= {*self._settings.capabilities}

    async def _serve(self, attempt: str, trace_id: str, order: Order | InvalidPacket) -> None:
        try:
            if await self._claim(attempt, trace_id):
                self._claimed.add(attempt)
                await self._send_heartbeat()
                result = await self._work(attempt, order)
                await self._deliver(attempt, self._packet(result, trace_id))
        except BusRefused as error:
            log.error("cannot serve %s: %s", attempt, error)
            await self._alert(Alert("error", "Refused", self.name, str(error)))
        finally:
            del self._held[attempt]
            self._claimed.discard(attempt)
            self._slot_freed.set()
        await self._send_heartbeat()

    async def _claim(self, attempt: str, trace_id: str) -> bool | None:
        claim = self._packet(Claim(), trace_id)
        # The attempt's timeout counts from its claim, so each try carries the current time.
        return await self._retry(
            lambda records: records.write(attempt, replace(claim, sent_at=self._clock.now()))
        )

    async def _deliver(self, attempt: str, result: Packet[Result]) -> None:
        try:
            await self._retry(lambda records: records.write(attempt, result))
        except BusRefused as error:  # It may be too large. The run must still end.
            note = replace(result, body=_failure(f"NATS refused the result: {error}"))
            await self._retry(lambda records: records.write(attempt, note))

    async def _work(self, attempt: str, order: Order | InvalidPacket) -> Result:
        if isinstance(order, InvalidPacket):
            await self._report_invalid(order)
            return _failure(f"The worker got an {order}")
        log.info("%s starts", attempt)
        stop = self._held[attempt]
        result = await execute(order, self._settings, self._spare, self._mirror, stop, self._clock)
        log.info("%s has ended: %s", attempt, result.reason)
        if self._stopping.is_set() and not result.succeeded:
            message = f'The worker "{self.name}" was stopped'
            lost = Result.failure(WORKER_LOST, message, fatal=False)
            return Result(report_of(result) | lost.report)
        return Result(report_of(result))

    async def _retry(self, call: Callable[[RecordStore], Awaitable[T]]) -> T | None:
        """Retries `call` through any outage. Gives up and returns None if the worker is stopped."""
        try:
            return await self._nats.retry(
                lambda client: call(RecordStore(client, self._pool)),
                lambda error: isinstance(error, Unavailable) and not self._stopping.is_set(),
            )
        except Unavailable as error:
            log.error("giving up: %s", error)
            return None

    async def _report_invalid(self, error: InvalidPacket) -> None:
        log.warning("%s", error)
        await self._alert(Alert("warning", "InvalidPacket", self.name, str(error)))

    async def _alert(self, alert: Alert) -> None:
        data = encode_alert(alert, self._clock.now())
        await self._nats.publish_if_connected(self._pool.alerts, data)

    def _packet(self, body: B, trace_id: str) -> Packet[B]:
        return Packet(body, self.name, trace_id, self._clock.now())

    def _has_room(self) -> bool:
        return len(self._held) < self._settings.max_parallel and not self._draining.is_set()

    async def _until(self, holds: Callable[[], bool]) -> None:
        while not holds():
            self._slot_freed.clear()
            await self._slot_freed.wait()


def _attempt_in(message: Msg) -> str:
    return message.subject.rpartition(".")[2]


def _failure(message: str) -> Result:
    return Result.failure(RUNNER_FAILED, message, fatal=True)
