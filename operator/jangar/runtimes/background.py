"""Background tasks in which an adapter waits between calls, such as for a workload to end."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Final

import structlog

from jangar.resources.runs.status import RuntimeRef

log = structlog.get_logger()

_PAUSE_AFTER_FAILURE_SECONDS: Final = 2


class Background:
    """Runs at most one task for each workload.

    When a task returns or fails, its run is queued, and the reconcile reads the current state.
    """

    def __init__(self, wake: Callable[[RuntimeRef], None]) -> None:
        self._wake = wake
        self._tasks: dict[tuple[str, str], asyncio.Task[None]] = {}

    def ensure(self, ref: RuntimeRef, work: Callable[[], Awaitable[object]]) -> None:
        if _key(ref) not in self._tasks:
            self._tasks[_key(ref)] = asyncio.create_task(self._run(ref, work))

    def drop(self, ref: RuntimeRef) -> None:
        if task := self._tasks.pop(_key(ref), None):
            task.cancel()

    def close(self) -> None:
        while self._tasks:
            self._tasks.popitem()[1].cancel()

    async def _run(self, ref: RuntimeRef, work: Callable[[], Awaitable[object]]) -> None:
        try:
            await work()
        except Exception as error:
            log.warning("lost track of a workload, and will look again", error=str(error))
            await asyncio.sleep(_PAUSE_AFTER_FAILURE_SECONDS)
        del self._tasks[_key(ref)]
        self._wake(ref)


def _key(ref: RuntimeRef) -> tuple[str, str]:
    return ref.run_uid, ref.name
