"""The operator's connection to all workers: it takes their heartbeats and publishes alerts."""

import asyncio
from collections import defaultdict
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
from jangar.runtimes.pool.token_bucket import TokenBucket
from jangar.runtimes.pool.worker_registry import WorkerRegistry

log = structlog.get_logger()

OPERATOR: Final = "operator"
_CHECK_SECONDS: Final = 1
#: A namespace's heartbeats and handshakes beyond this rate are dropped unread.
PACKETS_PER_SECOND: Final = 1000
#: Starts and ends of attempts beyond this rate are noticed at the next check, and not at once.
CHANGES_PER_SECOND: Final = 200
#: Invalid packets beyond this rate are only counted.
REPORTS_PER_SECOND: Final = 10


class _Budget:
    """What one namespace's workers may ask of the operator."""

    def __init__(self) -> None:
        self.packets = TokenBucket(PACKETS_PER_SECOND, burst=2 * PACKETS_PER_SECOND)
        self.changes = TokenBucket(CHANGES_PER_SECOND, burst=CHANGES_PER_SECOND)
        self.reports = TokenBucket(REPORTS_PER_SECOND, burst=10 * REPORTS_PER_SECOND)
        self.streams = TokenBucket(2, burst=20)


class _HeartbeatLimits(Model):
    """A heartbeat ends up in the AgentPool's status, so it must keep to that kind's limits."""

    protocols: Annotated[list[int], Field(max_length=16)]
    capabilities: Capabilities
    max_parallel: Annotated[int, Field(ge=1, le=MAX_PARALLEL)]
    attempts: Annotated[list[Label], Field(max_length=MAX_PARALLEL)]
    pod: Annotated[str, Field(max_length=253)] = ""


@dataclass(frozen=True)
class PoolObserver:
    #: Called at most once a second when a pool's workers or their load may have changed.
    pool_changed: Callable[[PoolAddress], None] = lambda _: None
    #: Called when the connection to NATS is lost or restored.
    connection_changed: Callable[[], None] = lambda: None
    packet_was_invalid: Callable[[], None] = lambda: None
    #: Called with a pod's name when its worker says that its log has messages that NATS lacks.
    log_has_unsent: Callable[[PoolAddress, str], None] = lambda *_: None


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
        #: Called with a pool and its attempts whose status may have changed. None stands for all.
        self.on_attempts_changed: Callable[[PoolAddress | None, Iterable[str] | None], None] = (
            lambda *_: None
        )
        self._observer = observer
        self._changed: set[PoolAddress] = set()
        #: The pools whose attempts are all woken at the next check.
        self._to_wake: set[PoolAddress] = set()
        self._budgets: dict[str, _Budget] = defaultdict(_Budget)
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
        if self._budgets[pool.namespace].reports.take(self.clock.monotonic()):
            log.warning("a pool's packet is invalid", **pool._asdict(), error=str(error))
            await self.alert(pool, Alert("warning", "InvalidPacket", OPERATOR, str(error)))

    async def _check_workers(self) -> None:
        try:
            await self.nats.client()
        except BusError as error:
            if self.outage is None:
                self.outage = str(error)
                self._observer.connection_changed()
                self.on_attempts_changed(None, None)
            return
        for pool, worker, heartbeat in self.workers.forget_silent(self.clock.monotonic()):
            self._changed.add(pool)
            self.on_attempts_changed(pool, heartbeat.attempts)
            if not heartbeat.leaving:
                text = f'worker "{worker}" of pool "{pool.pool}" has gone silent'
                await self.alert(pool, Alert("error", WORKER_LOST, OPERATOR, text))
        self._changed |= self.workers.mark_overdue(self.clock.monotonic(), self.clock.now())
        while self._to_wake:
            self.on_attempts_changed(self._to_wake.pop(), None)
        while self._changed:
            self._observer.pool_changed(self._changed.pop())

    def _on_connect(self) -> None:
        self.outage = None
        self.workers.listen(self.clock.monotonic())
        self._observer.connection_changed()
        self.on_attempts_changed(None, None)

    async def _receive(self, body_type: type[WorkerHeartbeat], message: Msg) -> None:
        pool = PoolAddress.in_subject(message.subject)
        if message.subject != pool.from_worker(body_type.kind):
            return  # It is the server's reply to a client that named this reply subject.
        now, budget = self.clock.monotonic(), self._budgets[pool.namespace]
        if not budget.packets.take(now):
            return
        try:
            packet = Packet.decode(message.data, body_type)
            _check_heartbeat(packet)
            before = self.workers.record_heartbeat(pool, packet.sender, packet.body, now)
        except InvalidPacket as error:
            await self.report_invalid(pool, error)
            answer = Packet(Welcome(refusal=str(error)), OPERATOR, "none", self.clock.now())
        else:
            self._note_change(pool, before, packet.body)
            answer = Packet(Welcome(), OPERATOR, packet.trace_id, self.clock.now())
            # If this is skipped or fails, the first order creates the stream.
            if body_type is Hello and budget.streams.take(now):
                with suppress(BusError):
                    await RecordStore(await self.nats.client(), pool).create_stream()
        # The worker chooses the reply subject, and must not reach others with our permissions.
        if body_type is Hello and message.reply.startswith(f"{REPLIES}."):
            await self.nats.publish_if_connected(message.reply, answer.encode())

    def _note_change(
        self, pool: PoolAddress, before: WorkerHeartbeat | None, after: WorkerHeartbeat
    ) -> None:
        if before == after:
            return
        self._changed.add(pool)
        if after.unsent_attempts > (before.unsent_attempts if before else 0):
            self._observer.log_has_unsent(pool, after.pod)
        changed = {*after.attempts} ^ {*(before.attempts if before else ())}
        bucket = self._budgets[pool.namespace].changes
        if changed and bucket.take(self.clock.monotonic(), len(changed)):
            self.on_attempts_changed(pool, changed)
        elif changed:
            self._to_wake.add(pool)
        if before is None:  # It may be the worker that the pool's runs have waited for.
            self._to_wake.add(pool)


def _check_heartbeat(packet: Packet[WorkerHeartbeat]) -> None:
    try:
        _HeartbeatLimits.model_validate(packet.body.to_json())
    except ValidationError as error:
        raise InvalidPacket(f"invalid {packet.body.kind} packet: {describe(error)}") from error
    if PROTOCOL not in packet.body.protocols:
        raise InvalidPacket(f'worker "{packet.sender}" does not speak protocol {PROTOCOL}')
