"""The operator's connection to all workers: it takes their heartbeats and publishes alerts."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Final

import structlog
from nats.aio.msg import Msg
from pydantic import Field, ValidationError

from jangar.clock import Clock
from jangar.comms.auth.creds import REPLIES
from jangar.comms.bus import BusError
from jangar.comms.nats.connection import NatsOptions
from jangar.comms.nats.reconnecting_client import ReconnectingClient
from jangar.comms.pool.bodies import PROTOCOL, Alert, Hello, Welcome, WorkerHeartbeat
from jangar.comms.pool.packets import (
    WORKER_LOST,
    InvalidPacket,
    Packet,
    encode_alert,
)
from jangar.comms.pool.record_store import RecordStore
from jangar.comms.pool.subjects import PoolAddress
from jangar.resources.base import Label, Model, describe
from jangar.resources.pool import MAX_PARALLEL, Capabilities
from jangar.runtimes.pool.worker_registry import WorkerRegistry

log = structlog.get_logger()

OPERATOR: Final = "operator"
_CHECK_SECONDS: Final = 1


class _HeartbeatLimits(Model):
    """A heartbeat ends up in the AgentPool's status, so it must keep to that kind's limits."""

    protocols: Annotated[list[int], Field(max_length=16)]
    capabilities: Capabilities
    max_parallel: Annotated[int, Field(ge=1, le=MAX_PARALLEL)]
    attempts: Annotated[list[Label], Field(max_length=MAX_PARALLEL)]


@dataclass(frozen=True)
class PoolObserver:
    #: Called at most once a second when a pool's workers or their load may have changed.
    pool_changed: Callable[[PoolAddress], None] = lambda _: None
    #: Called when the connection to NATS is lost or restored.
    connection_changed: Callable[[], None] = lambda: None
    packet_was_invalid: Callable[[], None] = lambda: None


class WorkerChannel:
    def __init__(
        self,
        options: NatsOptions,
        namespaces: Sequence[str],
        workers: WorkerRegistry,
        observer: PoolObserver,
        clock: Clock,
    ) -> None:
        self.workers, self.clock = workers, clock
        #: Why NATS cannot be reached, or None while it can.
        self.outage: str | None = None
        #: Called with the attempts whose status may have changed. None stands for all of them.
        self.on_attempts_changed: Callable[[Iterable[str] | None], None] = lambda _: None
        self._observer = observer
        self._changed: set[PoolAddress] = set()
        subscriptions = {
            PoolAddress(namespace, "*").from_worker(body.kind): partial(self._receive, body)
            for namespace in namespaces or ["*"]
            for body in (Hello, WorkerHeartbeat)
        }
        self.nats = ReconnectingClient(
            options, "jangar-pools", subscriptions, self._on_connect, clock
        )

    async def run(self) -> None:
        """Runs until cancelled, through any outage."""
        try:
            while True:
                await self._check_workers()
                await asyncio.sleep(_CHECK_SECONDS)
        finally:
            await self.nats.disconnect()

    async def alert(self, pool: PoolAddress, alert: Alert, trace_id: str = "") -> None:
        data = encode_alert(alert, self.clock.now(), trace_id)
        await self.nats.publish_if_connected(pool.alerts, data)

    async def report_invalid(self, pool: PoolAddress, error: InvalidPacket) -> None:
        self._observer.packet_was_invalid()
        log.warning("a pool's packet is invalid", **pool._asdict(), error=str(error))
        await self.alert(pool, Alert("warning", "InvalidPacket", OPERATOR, str(error)))

    async def _check_workers(self) -> None:
        try:
            await self.nats.client()
        except BusError as error:
            if self.outage is None:
                self.outage = str(error)
                self._observer.connection_changed()
                self.on_attempts_changed(None)
            return
        for pool, worker, heartbeat in self.workers.forget_silent(self.clock.monotonic()):
            self._changed.add(pool)
            self.on_attempts_changed(heartbeat.attempts)
            if not heartbeat.leaving:
                text = f'worker "{worker}" of pool "{pool.pool}" has gone silent'
                await self.alert(pool, Alert("error", WORKER_LOST, OPERATOR, text))
        while self._changed:
            self._observer.pool_changed(self._changed.pop())

    def _on_connect(self) -> None:
        self.outage = None
        self.workers.listen(self.clock.monotonic())
        self._observer.connection_changed()
        self.on_attempts_changed(None)

    async def _receive(self, body_type: type[WorkerHeartbeat], message: Msg) -> None:
        pool = PoolAddress.in_subject(message.subject)
        if message.subject != pool.from_worker(body_type.kind):
            return  # It is the server's reply to a client that named this reply subject.
        before = self.workers.statuses(pool)
        try:
            packet = Packet.decode(message.data, body_type)
            _check_heartbeat(packet)
            self.on_attempts_changed(
                self.workers.record_heartbeat(
                    pool, packet.sender, packet.body, self.clock.monotonic()
                )
            )
        except InvalidPacket as error:
            await self.report_invalid(pool, error)
            answer = Packet(Welcome(refusal=str(error)), OPERATOR, "none", self.clock.now())
        else:
            answer = Packet(Welcome(), OPERATOR, packet.trace_id, self.clock.now())
            if body_type is Hello:
                with suppress(BusError):  # If this fails, the first order creates the stream.
                    await RecordStore(await self.nats.client(), pool).create_stream()
        if self.workers.statuses(pool) != before:
            self._changed.add(pool)
        # The worker chooses the reply subject, and must not reach others with our permissions.
        if body_type is Hello and message.reply.startswith(f"{REPLIES}."):
            await self.nats.publish_if_connected(message.reply, answer.encode())


def _check_heartbeat(packet: Packet[WorkerHeartbeat]) -> None:
    try:
        _HeartbeatLimits.model_validate(packet.body.to_json())
    except ValidationError as error:
        raise InvalidPacket(f"invalid {packet.body.kind} packet: {describe(error)}") from error
    if PROTOCOL not in packet.body.protocols:
        raise InvalidPacket(f'worker "{packet.sender}" does not speak protocol {PROTOCOL}')
