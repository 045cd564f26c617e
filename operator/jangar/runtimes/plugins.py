"""Adapters from other packages, found by the `jangar.runtimes` entry point.

Each has a thread and an event loop of its own, so one that blocks, raises or exits harms only its
own runs. Everything that it returns is validated before it reaches a run's status.
"""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import datetime, timedelta
from importlib.metadata import EntryPoint, entry_points
from typing import Final, TypeVar

import aiohttp
import structlog
from pydantic import AwareDatetime, TypeAdapter

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.contracts.result import MAX_ARTIFACTS, outputs_fit
from jangar.errors import Unavailable
from jangar.planning.observation import RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.status import Phase, RuntimeRef
from jangar.runtimes.protocol import Host, Outage, RuntimeAdapter

log = structlog.get_logger()

ENTRY_POINT_GROUP: Final = "jangar.runtimes"
#: These errors count as an outage. Any other error is a bug, and fails the run.
OUTAGES: Final = (ConnectionError, TimeoutError, aiohttp.ClientConnectionError, Unavailable)
CALL_SECONDS: Final = 60
_CLOSE_SECONDS: Final = 5
_MIN_POLL_INTERVAL: Final = timedelta(seconds=1)

T = TypeVar("T")


class Plugins:
    """Passes each call to the plug-in that the run names. A plug-in is loaded on first use."""

    def __init__(
        self, host: Host, call_seconds: float = CALL_SECONDS, clock: Clock = SYSTEM_CLOCK
    ) -> None:
        self._clock = clock
        self._host, self._call_seconds = host, call_seconds
        self._loaded: dict[str, _Plugin] = {}

    async def submit(self, plan: RunPlan) -> RuntimeRef:
        async def submit(adapter: RuntimeAdapter) -> RuntimeRef:
            return _checked_ref(await adapter.submit(plan.model_copy(deep=True)), plan.ref)

        return await self._call(plan.ref, submit)

    async def get_status(self, ref: RuntimeRef) -> RuntimeStatus:
        async def get_status(adapter: RuntimeAdapter) -> RuntimeStatus:
            seen = await adapter.get_status(ref.model_copy(deep=True))
            return _checked_status(seen, self._clock.now())

        return await self._call(ref, get_status)

    async def cancel(self, ref: RuntimeRef) -> None:
        await self._call(ref, lambda adapter: adapter.cancel(ref.model_copy(deep=True)))

    async def close(self) -> None:
        while self._loaded:
            self._loaded.popitem()[1].close()

    async def _call(self, ref: RuntimeRef, call: Callable[[RuntimeAdapter], Awaitable[T]]) -> T:
        name = ref.target["adapter"]
        if name not in self._loaded:
            entry = await asyncio.to_thread(_entry_point, name)
            self._loaded[name] = self._loaded.get(name) or _Plugin(entry, self._host)
        try:
            async with asyncio.timeout(self._call_seconds):
                return await self._loaded[name].call(call)
        except TimeoutError:
            raise Outage(f'plug-in "{name}" did not answer in {self._call_seconds:g} s') from None


class _Plugin:
    def __init__(self, entry: EntryPoint, host: Host) -> None:
        self._entry = entry
        operators_loop = asyncio.get_running_loop()

        def wake(ref: RuntimeRef) -> None:
            with suppress(RuntimeError):  # the operator is exiting
                operators_loop.call_soon_threadsafe(host.wake, ref)

        self._host = replace(host, wake=wake)
        self._adapter: RuntimeAdapter | None = None
        self._is_closed = False
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._serve, name=f"plug-in {entry.name}", daemon=True).start()

    async def call(self, call: Callable[[RuntimeAdapter], Awaitable[T]]) -> T:
        running = asyncio.run_coroutine_threadsafe(self._guarded(call), self._loop)
        return await asyncio.wrap_future(running)

    def close(self) -> None:
        """Start closing the plug-in. Do not wait for it, because it may be stuck."""
        asyncio.run_coroutine_threadsafe(self._close(), self._loop)

    def _serve(self) -> None:
        asyncio.set_event_loop(self._loop)
        while not self._is_closed:
            with suppress(BaseException):  # one of the plug-in's tasks called sys.exit
                self._loop.run_forever()
        self._loop.close()

    async def _guarded(self, call: Callable[[RuntimeAdapter], Awaitable[T]]) -> T:
        title = f'plug-in "{self._entry.name}"'
        try:
            if self._adapter is None:
                self._adapter = self._entry.load()(self._host)
            return await call(self._adapter)
        except (RunError, Outage):
            raise
        except OUTAGES as error:
            log.warning("a plug-in's runtime is away", plugin=self._entry.name, error=repr(error))
            raise Outage(f"{title} raised {type(error).__name__}") from None
        except BaseException as error:
            if (task := asyncio.current_task()) and task.cancelling():
                raise Outage(f"the call to {title} was cancelled") from None
            log.exception("a plug-in is broken", plugin=self._entry.name)
            # The error's text goes only to the log, since it may hold an operator credential.
            problem = (
                error if isinstance(error, _InvalidResult) else f"raised {type(error).__name__}"
            )
            raise RunError(
                Reason.RUNTIME_FAILED, f"{title} {problem}: see the operator's log"
            ) from None

    async def _close(self) -> None:
        try:
            if close := getattr(self._adapter, "close", None):
                async with asyncio.timeout(_CLOSE_SECONDS):
                    await close()
        finally:
            if others := asyncio.all_tasks() - {asyncio.current_task()}:
                for task in others:
                    task.cancel()
                await asyncio.wait(others, timeout=_CLOSE_SECONDS)
            self._is_closed = True
            self._loop.stop()


class _InvalidResult(Exception):
    pass


def _entry_point(name: str) -> EntryPoint:
    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        raise RunError(
            Reason.RUNTIME_FAILED,
            f'the operator has no plug-in "{name}" (it has '
            f"{', '.join(sorted(installed.names)) or 'none'}): install it in the operator's image",
        )
    return installed[name]


def _checked_ref(given: object, claimed: RuntimeRef) -> RuntimeRef:
    if not isinstance(given, RuntimeRef) or not given.uid:
        raise _InvalidResult("returned no RuntimeRef with a uid from submit")
    chosen = {"uid": given.uid, "target": given.target | claimed.target}
    return RuntimeRef.model_validate(claimed.model_dump() | chosen)


def _checked_status(given: object, now: datetime) -> RuntimeStatus:
    if not isinstance(given, RuntimeStatus):
        raise _InvalidResult("returned no RuntimeStatus from get_status")
    seen = _STATUS.validate_python(asdict(given))
    _TIMES.validate_python([seen.started_at, seen.look_again_at])
    if (seen.phase is Phase.SUCCEEDED) != (seen.cause.reason is Reason.COMPLETED):
        raise _InvalidResult(f"returned the phase {seen.phase} with the reason {seen.cause.reason}")
    if (results := seen.results) and (
        not outputs_fit(results.outputs) or len(results.artifacts) > MAX_ARTIFACTS
    ):
        raise _InvalidResult("returned more outputs or artifacts than a run's status holds")
    if seen.pending_git_step or seen.finished_push:
        raise _InvalidResult("returned a clone or a push, which only the job runtime has")
    soonest = now + _MIN_POLL_INTERVAL
    return replace(seen, look_again_at=seen.look_again_at and max(seen.look_again_at, soonest))


_STATUS: Final = TypeAdapter(RuntimeStatus)
_TIMES: Final = TypeAdapter(list[AwareDatetime | None])
