"""Restarts a background service when it crashes, so that one fault does not stop the process."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import Final, NamedTuple, TypeAlias

import structlog
from prometheus_client import CollectorRegistry, Counter

from jangar.clock import Clock

log = structlog.get_logger()

#: Works until it is cancelled. It must be safe to call again after it has raised.
Service: TypeAlias = Callable[[], Awaitable[None]]

#: A service counts as recovered once it has run for this long.
RECOVERY_SECONDS: Final = 300
_FIRST_DELAY_SECONDS: Final = 1
_MAX_DELAY_SECONDS: Final = 30


class _Crash(NamedTuple):
    at: float
    error_type: str
    in_a_row: int


class Supervisor:
    def __init__(
        self,
        registry: CollectorRegistry,
        clock: Clock,
        sleep: Callable[[float], Awaitable[None]] = asyncio.sleep,
    ) -> None:
        self._clock, self._sleep = clock, sleep
        self._last_crash: dict[str, _Crash] = {}
        self._restarts = Counter(
            "jangar_service_restarts_total",
            "Times that a background service crashed and was started again.",
            ["service"],
            registry=registry,
        )

    async def run(self, services: Mapping[str, Service]) -> None:
        """Run the services until this is cancelled, or until all have returned."""
        async with asyncio.TaskGroup() as tasks:
            for name, service in services.items():
                tasks.create_task(self._keep_running(name, service))

    def recent_crashes(self) -> list[str]:
        """Describe each service that has crashed and has not recovered yet."""
        return [
            f"{name} was restarted after {crash.error_type} (crashes in a row: {crash.in_a_row})"
            for name in sorted(self._last_crash)
            if (crash := self._recent_crash(name))
        ]

    async def _keep_running(self, name: str, service: Service) -> None:
        restarts = self._restarts.labels(name)
        while True:
            try:
                # A task group that fails can leave its own task marked as cancelling.
                return await asyncio.ensure_future(service())
            except Exception as error:
                if _is_cancelling():
                    raise  # Its clean-up failed, and a restart would outlive the shutdown.
                log.exception("a service crashed, and will be restarted", service=name)
                in_a_row = self._record_crash(name, error)
            restarts.inc()
            delay = _FIRST_DELAY_SECONDS * 2 ** min(in_a_row - 1, 10)
            await self._sleep(min(delay, _MAX_DELAY_SECONDS))

    def _record_crash(self, name: str, error: Exception) -> int:
        """Only the error's type is kept: its text may quote anything, and /healthz is open."""
        while isinstance(error, ExceptionGroup):
            error = error.exceptions[0]
        earlier = self._recent_crash(name)
        in_a_row = earlier.in_a_row + 1 if earlier else 1
        self._last_crash[name] = _Crash(self._clock.monotonic(), type(error).__name__, in_a_row)
        return in_a_row

    def _recent_crash(self, name: str) -> _Crash | None:
        crash = self._last_crash.get(name)
        return crash if crash and self._clock.monotonic() - crash.at < RECOVERY_SECONDS else None


def _is_cancelling() -> bool:
    task = asyncio.current_task()
    return task is not None and task.cancelling() > 0
