"""Leader election on a Lease.

Clocks of different machines are never compared. A standby takes over once it has itself seen the
Lease unchanged for the Lease's whole duration. The leader writes for only two thirds of that
duration, counted from just before it sent its last renewal. So it has stopped writing before a
standby takes over, even if its process was frozen in between.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Final, TypeAlias

import structlog

from jangar.clock import Clock
from jangar.kube.client import KubeClient
from jangar.kube.errors import Conflict, KubeError, KubeUnavailable
from jangar.kube.kinds import LEASE, Json

log = structlog.get_logger()

#: A check that raises an error once the period of leadership that it was made for has ended.
Fence: TypeAlias = Callable[[], None]

_STANDBY_SECONDS: Final = 1.0


def steady_time() -> float:
    """Read a clock that, unlike `Clock.monotonic`, keeps running while Linux is suspended."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class Elector:
    def __init__(
        self, kube: KubeClient, namespace: str, name: str, identity: str, seconds: int, clock: Clock
    ) -> None:
        self._kube, self._clock = kube, clock
        self._namespace, self._name = namespace, name
        self._identity = identity
        self._seconds = seconds
        self._lease: Json | None = None
        self._unchanged_since = 0.0
        self._valid_until = 0.0

    @property
    def is_leader(self) -> bool:
        return steady_time() < self._valid_until

    async def run(self, lead: Callable[[Fence], Awaitable[None]]) -> None:
        """Run `lead` whenever this replica holds the Lease. Cancelling this releases the Lease."""
        try:
            while True:
                while not await self._try(self._acquire):
                    await asyncio.sleep(_STANDBY_SECONDS)
                log.info("now leading", identity=self._identity)
                await self._serve(lead)
                log.warning("no longer leading: the Lease was not renewed in time")
        finally:
            await self._try(self._release)

    async def _serve(self, lead: Callable[[Fence], Awaitable[None]]) -> None:
        is_over = False

        def fence() -> None:
            nonlocal is_over
            is_over = is_over or not self.is_leader
            if is_over:
                raise KubeUnavailable("this replica no longer holds the Lease")

        leading = asyncio.ensure_future(lead(fence))
        try:
            pause = self._seconds / 5
            while not (await asyncio.wait([leading], timeout=pause))[0]:
                if is_over or not self.is_leader:
                    return
                pause = self._seconds / (5 if await self._try(self._renew) else 20)
        finally:
            is_over = True
            leading.cancel()
            with suppress(asyncio.CancelledError):
                await leading

    async def _try(self, step: Callable[[], Awaitable[bool]]) -> bool:
        try:
            async with asyncio.timeout(self._seconds / 3):
                return await step()
        except Conflict:
            return False
        except (KubeError, TimeoutError) as error:
            log.warning("cannot read or write the Lease", error=str(error) or "no answer in time")
            return False

    async def _acquire(self) -> bool:
        spec = await self._read()
        held_for = spec.get("leaseDurationSeconds", self._seconds)
        is_held = spec.get("holderIdentity") not in (None, "", self._identity)
        # A deleted Lease may have had a holder, which notices the deletion only at its next
        # renewal.
        was_deleted = self._lease is None and self._unchanged_since > 0
        if (is_held or was_deleted) and steady_time() < self._unchanged_since + held_for:
            return False
        transitions = spec.get("leaseTransitions", -1) + 1
        return await self._hold({"acquireTime": self._timestamp(), "leaseTransitions": transitions})

    async def _renew(self) -> bool:
        # Read the Lease first, because a renewal whose reply was lost has changed its
        # resourceVersion.
        if (await self._read()).get("holderIdentity") != self._identity:
            self._valid_until = 0
        return self.is_leader and await self._hold({})

    async def _release(self) -> bool:
        was_leader, self._valid_until = self.is_leader, 0
        if was_leader and (await self._read()).get("holderIdentity") == self._identity:
            await self._write({"holderIdentity": ""})
        return was_leader

    async def _hold(self, spec: Json) -> bool:
        sent_at = steady_time()
        holder = {"holderIdentity": self._identity, "leaseDurationSeconds": self._seconds}
        await self._write(spec | holder | {"renewTime": self._timestamp()})
        self._valid_until = sent_at + self._seconds * 2 / 3
        return self.is_leader

    async def _read(self) -> Json:
        lease = await self._kube.get(LEASE, self._namespace, self._name)
        if lease != self._lease:
            self._lease, self._unchanged_since = lease, steady_time()
        return lease.get("spec", {}) if lease else {}

    async def _write(self, spec: Json) -> None:
        if self._lease:
            body = self._lease | {"spec": self._lease.get("spec", {}) | spec}
            self._lease = await self._kube.replace(LEASE, body)
        else:
            body = {"metadata": {"name": self._name}, "spec": spec}
            self._lease = await self._kube.create(LEASE, self._namespace, body)

    def _timestamp(self) -> str:
        return self._clock.now().strftime("%Y-%m-%dT%H:%M:%S.%fZ")
