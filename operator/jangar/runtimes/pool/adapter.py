"""The adapter of the `pool` runtime. All of its lasting state is in the pool's record store."""

from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Final, TypeAlias

from pydantic import ValidationError

from jangar.comms.bus import BusError, BusRefused
from jangar.comms.contracts.checkpoint import CheckpointSpec
from jangar.comms.contracts.result import CheckpointResult, read_session
from jangar.comms.contracts.runspec import RunIdentity
from jangar.comms.nats.connection import ACK_SECONDS, bus_errors
from jangar.comms.nats.streams import ensure_stream
from jangar.comms.pool.bodies import (
    Alert,
    Cancel,
    Claim,
    DeadLetterOrder,
    Offer,
    Order,
    PacketKind,
    Renewal,
    Result,
)
from jangar.comms.pool.closing_message import closing_message, subject_of
from jangar.comms.pool.packets import WORKER_LOST, B, InvalidPacket, Packet
from jangar.comms.pool.record_store import RecordStore
from jangar.comms.pool.subjects import PoolAddress
from jangar.kube.workqueue import release_worker
from jangar.planning.observation import RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.resources.base import describe
from jangar.resources.reasons import Cause, Reason, RunError
from jangar.resources.runs.status import FINAL_PHASES, Phase, RuntimeRef
from jangar.runtimes.outages import TO_CANCEL, TO_GET_STATUS, TO_SUBMIT, OutageReason
from jangar.runtimes.pool.order import order_of, origin_of
from jangar.runtimes.pool.worker_channel import OPERATOR, WorkerChannel
from jangar.runtimes.protocol import Host, Outage
from jangar.runtimes.report import Report

NEEDS_NATS: Final = "pools need NATS: set JANGAR_NATS_URL on the operator"
#: Heartbeats report each start and end at once. Polling only covers those that get lost.
_POLL_INTERVAL: Final = timedelta(seconds=10)
#: An order's credentials allow for twice this wait, and are renewed after it.
RENEW_AFTER: Final = timedelta(minutes=15)

#: Signs an attempt's credentials, given its run, its timeout, how long it may wait to start, and
#: its checkpoints.
Sign: TypeAlias = Callable[[RunIdentity, int | None, timedelta, CheckpointSpec | None], str | None]


@dataclass
class _Followed:
    ref: RuntimeRef
    #: When the order's credentials were last signed, which saves reading the order at each poll.
    signed_at: datetime | None = None


class PoolRuntime:
    def __init__(self, channel: WorkerChannel, host: Host, sign: Sign = lambda *_: None) -> None:
        self._channel, self._host, self._sign = channel, host, sign
        self._nats, self._workers, self._clock = channel.nats, channel.workers, channel.clock
        self._followed: dict[PoolAddress, dict[str, _Followed]] = defaultdict(dict)
        channel.on_attempts_changed = self._wake

    async def submit(self, plan: RunPlan) -> RuntimeRef:
        ref, order, pool = plan.ref, order_of(plan), _address(plan.ref)
        credentials = self._credentials_for(order)
        self._follow(ref)
        async with self._record_store(ref) as records:
            self._host.check_lease()
            now = self._clock.monotonic()
            worker = self._workers.choose(pool, ref.name, order.capabilities, now)
            order = replace(order, credentials=credentials, worker=worker)
            try:
                await records.write(ref.name, self._packet(order, ref))
            except BusRefused as error:
                raise RunError(Reason.SUBMIT_FAILED, f"NATS refused the run: {error}") from error
        if worker:
            offer = self._packet(Offer(ref.name), ref)
            await self._nats.publish_if_connected(pool.offers(worker), offer.encode())
        return ref.model_copy(update={"uid": ref.name})

    async def get_status(self, ref: RuntimeRef) -> RuntimeStatus:
        self._follow(ref)
        async with self._record_store(ref) as records:
            try:
                seen = await self._read_status(records, ref)
            except InvalidPacket as error:
                await self._channel.report_invalid(_address(ref), error)
                await self._dead_letter(records, ref, str(error))
                seen = RuntimeStatus.failed(Reason.RUNTIME_FAILED, f"A worker sent an {error}")
        if seen.phase in FINAL_PHASES:
            self._forget(ref)
            return seen
        return replace(seen, look_again_at=self._clock.now() + _POLL_INTERVAL)

    async def cancel(self, ref: RuntimeRef) -> None:
        async with self._record_store(ref) as records:
            try:
                # If the operator wins the claim, no worker can start the attempt.
                if await records.write(ref.name, self._packet(Claim(withdrawn=True), ref)):
                    self._forget(ref)
                    self._host.wake(ref)
                elif not await records.has(PacketKind.RESULT, ref.name):
                    await records.write(ref.name, self._packet(Cancel(), ref))
            except BusRefused:
                if ref.uid:  # Otherwise the order was refused too, and there is nothing to stop.
                    raise
                self._forget(ref)

    async def _read_status(self, records: RecordStore, ref: RuntimeRef) -> RuntimeStatus:
        if (claim := await records.read(Claim, ref.name)) is None:
            if await records.has(PacketKind.ORDER, ref.name):
                await self._keep_credentials_fresh(records, ref)
                return RuntimeStatus(Phase.PENDING, self._why_unclaimed(ref))
            return RuntimeStatus.failed(Reason.NOT_FOUND, "NATS has no record of the attempt")
        if claim.body.withdrawn:
            return Report.cancelled("No worker had taken the attempt").to_status(None)
        worker = f'worker "{claim.sender}"'
        if self._workers.has_lost(_address(ref), claim.sender, self._clock.monotonic()):
            # The first result wins. If it is this one, the worker stops its agent when it returns.
            lost = Result.failure(WORKER_LOST, f"The {worker} went silent", fatal=False)
            self._host.check_lease()
            await records.write(ref.name, self._packet(lost, ref))
        if (result := await records.read(Result, ref.name)) is None:
            running = Cause(Reason.RUNNING, f"The agent is running on {worker}")
            return RuntimeStatus(Phase.RUNNING, running, claim.sent_at)
        report = _report_in(result)
        if report.fatal and report.phase == "Failed":
            await self._dead_letter(records, ref, report.message)
        seen = _with_kept_work(report.to_status(claim.sent_at), result.body)
        if result.sender == OPERATOR:
            await self._close_conversation(records, ref, report.message)
        elif report.undelivered or report.dropped or report.sent == 0:  # No final message was sent.
            produced = (report.sent or 0) + (report.undelivered or 0) + (report.dropped or 0)
            cause = "The attempt ended before NATS had all its messages"
            await self._close_conversation(records, ref, cause, produced)
        if report.reason == WORKER_LOST and report.phase == "Failed":
            return replace(seen, cause=Cause(Reason.WORKER_LOST, seen.cause.message))
        return seen

    async def _close_conversation(
        self, records: RecordStore, ref: RuntimeRef, cause: str, produced: int = 0
    ) -> None:
        """This happens before the end is reported, so that a crash cannot skip it."""
        if order := await _read_order(records, ref):
            origin = origin_of(order.body)
            note = closing_message(origin, cause, self._clock.now(), produced)
            stream = (await self._nats.client()).jetstream(timeout=ACK_SECONDS)
            with suppress(BusRefused), bus_errors("close a conversation"):
                await ensure_stream(stream)
                await stream.publish(subject_of(note, origin), note.encode())

    async def _keep_credentials_fresh(self, records: RecordStore, ref: RuntimeRef) -> None:
        """An order may wait for any length of time, and its timeout begins with its claim."""
        followed, now = self._follow(ref), self._clock.now()
        if followed.signed_at and now < followed.signed_at + RENEW_AFTER:
            return
        order, renewal = await _read_order(records, ref), await records.newest_renewal(ref.name)
        if not (order and order.body.credentials):
            followed.signed_at = now
        elif now < (signed_at := (renewal or order).sent_at) + RENEW_AFTER:
            followed.signed_at = signed_at
        else:
            signed = self._credentials_for(order.body)
            await records.renew(ref.name, self._packet(Renewal(signed), ref))
            followed.signed_at = now

    def _credentials_for(self, order: Order) -> str | None:
        spec, checkpoints = order.spec, order.spec["attempt"].get("checkpoint")
        return self._sign(
            spec["agentRun"], spec.get("timeoutSeconds"), 2 * RENEW_AFTER, checkpoints
        )

    def _why_unclaimed(self, ref: RuntimeRef) -> Cause:
        pool = f'AgentPool "{ref.target["pool"]}"'
        needs = ref.target.get("capabilities", "").split()
        eligible = self._workers.eligible(_address(ref), needs)
        if eligible or not self._workers.is_complete(self._clock.monotonic()):
            return Cause(Reason.SUBMITTED, f"Waiting for a worker of {pool} to have room")
        lack = f" with {', '.join(needs)}" if needs else ""
        return Cause(Reason.NO_WORKER, f"{pool} has no worker{lack}: see jangar get pools")

    async def _dead_letter(self, records: RecordStore, ref: RuntimeRef, cause: str) -> None:
        if await records.write(ref.name, self._packet(DeadLetterOrder(cause), ref)):
            alert = Alert("error", "FatalResult", OPERATOR, f"{ref.name}: {cause}")
            await self._channel.alert(_address(ref), alert, ref.run_uid)

    def _packet(self, body: B, ref: RuntimeRef) -> Packet[B]:
        return Packet(body, OPERATOR, ref.run_uid, self._clock.now())

    def _follow(self, ref: RuntimeRef) -> _Followed:
        return self._followed[_address(ref)].setdefault(ref.name, _Followed(ref))

    def _forget(self, ref: RuntimeRef) -> None:
        pool = _address(ref)
        self._followed[pool].pop(ref.name, None)
        if not self._followed[pool]:
            del self._followed[pool]

    def _wake(self, pool: PoolAddress | None, attempts: Iterable[str] | None) -> None:
        for address in [pool] if pool else list(self._followed):
            followed = self._followed.get(address, {})
            for name in list(followed if attempts is None else attempts):
                if name in followed:
                    self._host.wake(followed[name].ref)

    @asynccontextmanager
    async def _record_store(self, ref: RuntimeRef) -> AsyncIterator[RecordStore]:
        try:
            yield RecordStore(await self._nats.client(), _address(ref))
        except BusError as error:
            raise Outage(f"NATS is unavailable: {error}") from error


class PoolRuns:
    """Wraps `PoolRuntime` for the controller.

    A call holds no worker of the queue, and an outage makes the run wait. `runtime` is None if
    NATS is not configured.
    """

    def __init__(self, runtime: PoolRuntime | None) -> None:
        self._runtime = runtime

    async def submit(self, plan: RunPlan) -> RuntimeRef:
        async with self._calling(TO_SUBMIT) as runtime:
            return await runtime.submit(plan)

    async def get_status(self, ref: RuntimeRef) -> RuntimeStatus:
        async with self._calling(TO_GET_STATUS) as runtime:
            return await runtime.get_status(ref)

    async def cancel(self, ref: RuntimeRef) -> None:
        if self._runtime:
            async with self._calling(TO_CANCEL) as runtime:
                await runtime.cancel(ref)

    @asynccontextmanager
    async def _calling(self, wait: OutageReason) -> AsyncIterator[PoolRuntime]:
        if self._runtime is None:
            raise RunError(Reason.RUNTIME_NOT_ALLOWED, NEEDS_NATS)
        async with release_worker():
            with wait.in_an_outage():
                yield self._runtime


def _address(ref: RuntimeRef) -> PoolAddress:
    return PoolAddress.of(ref.namespace, ref.target["pool"])


async def _read_order(records: RecordStore, ref: RuntimeRef) -> Packet[Order] | None:
    """An invalid order counts as absent here. The worker that takes it fails the attempt."""
    with suppress(InvalidPacket):
        return await records.read(Order, ref.name)
    return None


def _with_kept_work(seen: RuntimeStatus, result: Result) -> RuntimeStatus:
    assert seen.results
    session = read_session(result.report.get("session"))
    checkpoint = CheckpointResult.from_dict(result.report.get("checkpoint"))
    return replace(seen, results=replace(seen.results, session=session, checkpoint=checkpoint))


def _report_in(result: Packet[Result]) -> Report:
    try:
        report = Report.model_validate(result.body.report)
    except ValidationError as error:
        raise InvalidPacket(f"invalid result packet: {describe(error)}") from error
    if not report.is_final:
        raise InvalidPacket("invalid result packet: its phase is not final")
    return report
