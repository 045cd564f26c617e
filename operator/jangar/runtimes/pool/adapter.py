"""The adapter of the `pool` runtime. All that it must remember is in the ledger."""

import time
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Final, TypeAlias

from pydantic import ValidationError

from jangar.comms.bus import BusError, BusRefused
from jangar.comms.contracts.runspec import RunIdentity
from jangar.comms.nats.connection import ACK_SECONDS, bus_errors
from jangar.comms.nats.streams import ensure_stream
from jangar.comms.pool.closing_message import closing_note, subject_of
from jangar.comms.pool.packets import WORKER_LOST, InvalidPacket, Packet, PacketKind, alert
from jangar.comms.pool.record_store import PoolLedger
from jangar.comms.pool.subjects import PoolAddress
from jangar.planning.observation import RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.resources.base import describe
from jangar.resources.reasons import Cause, Reason, RunError
from jangar.resources.runs.status import FINAL_PHASES, Phase, RuntimeRef
from jangar.runtimes.outages import TO_CANCEL, TO_LOOK, TO_SUBMIT, Wait
from jangar.runtimes.pool.order import order_of, origin_of
from jangar.runtimes.pool.worker_channel import OPERATOR, WorkerChannel
from jangar.runtimes.protocol import Host, Outage
from jangar.runtimes.report import Report

NEEDS_NATS: Final = "pools need NATS: set JANGAR_NATS_URL on the operator"
#: Heartbeats tell of each start and end at once. This is for those that get lost.
_LOOK_AGAIN: Final = timedelta(seconds=10)
#: An order's credentials allow for twice this wait, and are renewed after it.
RENEW_AFTER: Final = timedelta(minutes=15)

#: Credentials for an attempt of this run, with this timeout, that starts within this time.
Sign: TypeAlias = Callable[[RunIdentity, int | None, timedelta], str | None]


class PoolRuntime:
    def __init__(
        self, switchboard: WorkerChannel, host: Host, sign: Sign = lambda *_: None
    ) -> None:
        self._switchboard, self._host, self._sign = switchboard, host, sign
        self._line, self._roster = switchboard.line, switchboard.roster
        self._followed: dict[str, RuntimeRef] = {}
        switchboard.on_news = self._wake

    async def submit(self, plan: RunPlan) -> RuntimeRef:
        ref, order = plan.ref, order_of(plan)
        if credentials := self._sign(plan.identity, plan.timeout_seconds, 2 * RENEW_AFTER):
            order["credentials"] = credentials
        pool = _address(ref)
        self._followed[ref.name] = ref
        async with self._ledger(ref) as ledger:
            self._host.check_lease()
            worker = self._roster.choose(pool, ref.name, order["capabilities"], time.monotonic())
            try:
                await ledger.write(
                    ref.name, _packet(PacketKind.ORDER, ref, order | {"worker": worker})
                )
            except BusRefused as error:
                raise RunError(Reason.SUBMIT_FAILED, f"NATS refused the run: {error}") from error
        if worker:
            offer = _packet(PacketKind.OFFER, ref, {"attempt": ref.name})
            await self._line.tell(pool.offers(worker), offer)
        return ref.model_copy(update={"uid": ref.name})

    async def get_status(self, ref: RuntimeRef) -> RuntimeStatus:
        self._followed[ref.name] = ref
        async with self._ledger(ref) as ledger:
            try:
                seen = await self._judge(ledger, ref)
            except InvalidPacket as error:
                await self._switchboard.report_invalid(_address(ref), error)
                await self._dead_letter(ledger, ref, str(error))
                seen = RuntimeStatus.failed(Reason.RUNTIME_FAILED, f"A worker sent an {error}")
        if seen.phase in FINAL_PHASES:
            self._followed.pop(ref.name, None)
            return seen
        return replace(seen, look_again_at=datetime.now(UTC) + _LOOK_AGAIN)

    async def cancel(self, ref: RuntimeRef) -> None:
        async with self._ledger(ref) as ledger:
            try:
                # With the claim in the operator's hands, no worker can start the attempt.
                if await ledger.write(
                    ref.name, _packet(PacketKind.CLAIM, ref, {"withdrawn": True})
                ):
                    self._followed.pop(ref.name, None)
                    self._host.wake(ref)
                elif not await ledger.has(PacketKind.RESULT, ref.name):
                    await ledger.write(ref.name, _packet(PacketKind.CANCEL, ref, {}))
            except BusRefused:
                if ref.uid:  # Otherwise the order was refused too, and there is nothing to stop.
                    raise
                self._followed.pop(ref.name, None)

    async def _judge(self, ledger: PoolLedger, ref: RuntimeRef) -> RuntimeStatus:
        if (claim := await ledger.read(PacketKind.CLAIM, ref.name)) is None:
            if await ledger.has(PacketKind.ORDER, ref.name):
                await self._keep_credentials_fresh(ledger, ref)
                return RuntimeStatus(Phase.PENDING, self._why_unclaimed(ref))
            return RuntimeStatus.failed(Reason.NOT_FOUND, "NATS has no record of the attempt")
        if claim.body.get("withdrawn"):
            return Report.cancelled("No worker had taken the attempt").to_status(None)
        worker = f'worker "{claim.sender}"'
        if self._roster.has_lost(_address(ref), claim.sender, time.monotonic()):
            # A result that the worker has written stands. If ours does, it stops its agent.
            lost = {
                "phase": "Failed",
                "reason": WORKER_LOST,
                "message": f"The {worker} went silent",
            }
            self._host.check_lease()
            await ledger.write(ref.name, _packet(PacketKind.RESULT, ref, lost))
        if (result := await ledger.read(PacketKind.RESULT, ref.name)) is None:
            running = Cause(Reason.RUNNING, f"The agent is running on {worker}")
            return RuntimeStatus(Phase.RUNNING, running, claim.sent_at)
        report = _report_in(result)
        if report.fatal and report.phase == "Failed":
            await self._dead_letter(ledger, ref, report.message)
        seen = report.to_status(claim.sent_at)
        if result.sender == OPERATOR:
            await self._close_conversation(ledger, ref, report.message)
        if report.reason == WORKER_LOST and report.phase == "Failed":
            return replace(seen, cause=Cause(Reason.WORKER_LOST, seen.cause.message))
        return seen

    async def _close_conversation(self, ledger: PoolLedger, ref: RuntimeRef, cause: str) -> None:
        """Before the attempt is known to be over, so that a crash cannot leave it undone."""
        if order := await ledger.read(PacketKind.ORDER, ref.name):
            origin = origin_of(order.body)
            note = closing_note(origin, cause)
            stream = (await self._line.client()).jetstream(timeout=ACK_SECONDS)
            with suppress(BusRefused), bus_errors("close a conversation"):
                await ensure_stream(stream)
                await stream.publish(subject_of(note, origin), note.encode())

    async def _keep_credentials_fresh(self, ledger: PoolLedger, ref: RuntimeRef) -> None:
        """An order may wait for any length of time, and its timeout begins with its claim."""
        renewal, due = await ledger.renewal(ref.name), datetime.now(UTC) - RENEW_AFTER
        if renewal and renewal.sent_at > due:
            return
        order = await ledger.read(PacketKind.ORDER, ref.name)
        if order and order.sent_at <= due and "credentials" in order.body:
            spec = order.body["spec"]
            signed = self._sign(spec["agentRun"], spec.get("timeoutSeconds"), 2 * RENEW_AFTER)
            await ledger.renew(ref.name, _packet(PacketKind.RENEWAL, ref, {"credentials": signed}))

    def _why_unclaimed(self, ref: RuntimeRef) -> Cause:
        pool, needs = (
            f'AgentPool "{ref.target["pool"]}"',
            ref.target.get("capabilities", "").split(),
        )
        is_able = self._roster.able(_address(ref), needs)
        if is_able or not self._roster.is_complete(time.monotonic()):
            return Cause(Reason.SUBMITTED, f"Waiting for a worker of {pool} to have room")
        lack = f" with {', '.join(needs)}" if needs else ""
        return Cause(Reason.NO_WORKER, f"{pool} has no worker{lack}: see jangar get pools")

    async def _dead_letter(self, ledger: PoolLedger, ref: RuntimeRef, cause: str) -> None:
        if await ledger.write(ref.name, _packet(PacketKind.DEAD_LETTER, ref, {"cause": cause})):
            fault = alert("error", "FatalResult", OPERATOR, f"{ref.name}: {cause}", ref.run_uid)
            await self._line.tell(_address(ref).alerts, fault)

    def _wake(self, attempts: Iterable[str] | None) -> None:
        for name in list(self._followed if attempts is None else attempts):
            if ref := self._followed.get(name):
                self._host.wake(ref)

    @asynccontextmanager
    async def _ledger(self, ref: RuntimeRef) -> AsyncIterator[PoolLedger]:
        try:
            yield PoolLedger(await self._line.client(), _address(ref))
        except BusError as error:
            raise Outage(f"NATS is unavailable: {error}") from error


class PoolRuns:
    """`PoolRuntime` for the controller: a call holds no worker of the queue, and an outage is a
    reason to wait. With no runtime, NATS is not configured."""

    def __init__(
        self,
        runtime: PoolRuntime | None,
        aside: Callable[[], AbstractAsyncContextManager[None]] = nullcontext,
    ) -> None:
        self._runtime, self._aside = runtime, aside

    async def submit(self, plan: RunPlan) -> RuntimeRef:
        async with self._calling(TO_SUBMIT) as runtime:
            return await runtime.submit(plan)

    async def get_status(self, ref: RuntimeRef) -> RuntimeStatus:
        async with self._calling(TO_LOOK) as runtime:
            return await runtime.get_status(ref)

    async def cancel(self, ref: RuntimeRef) -> None:
        if self._runtime:
            async with self._calling(TO_CANCEL) as runtime:
                await runtime.cancel(ref)

    @asynccontextmanager
    async def _calling(self, wait: Wait) -> AsyncIterator[PoolRuntime]:
        if self._runtime is None:
            raise RunError(Reason.RUNTIME_NOT_ALLOWED, NEEDS_NATS)
        async with self._aside():
            with wait.in_an_outage():
                yield self._runtime


def _address(ref: RuntimeRef) -> PoolAddress:
    return PoolAddress.of(ref.namespace, ref.target["pool"])


def _packet(kind: PacketKind, ref: RuntimeRef, body: Mapping[str, object]) -> Packet:
    return Packet(kind, OPERATOR, ref.run_uid, dict(body))


def _report_in(result: Packet) -> Report:
    try:
        report = Report.model_validate(result.body)
    except ValidationError as error:
        raise InvalidPacket(f"invalid result packet: {describe(error)}") from error
    if not report.is_final:
        raise InvalidPacket("invalid result packet: its phase is not final")
    return report
