"""Shares the event loop, so that no namespace or user can keep it for itself.

A coroutine holds the loop from one `await` to the next, which is called a step here. A `Pacer`
measures the steps, and has their owner rest for as long as it has worked.
"""

import asyncio
import time
import types
from collections.abc import Callable, Coroutine, Generator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Final, TypeVar

from jangar.clock import Clock

T = TypeVar("T")

#: `pause` lets other tasks in once a step has taken this long.
_STEP_SECONDS: Final = 0.01
#: An owner may work this much without a rest, so that a short burst is not delayed.
_BURST_SECONDS: Final = 0.05


@dataclass
class _Work:
    pacer: "Pacer"
    owner: str
    task: asyncio.Task[Any] | None
    step_began: float = 0


_current: ContextVar[_Work | None] = ContextVar("work", default=None)


class Pacer:
    def __init__(
        self,
        clock: Clock,
        free_seconds: float = 0,
        cpu_time: Callable[[], float] = time.thread_time,
    ) -> None:
        """A step that takes less than `free_seconds` is not counted."""
        self._clock, self._free_seconds, self.cpu_time = clock, free_seconds, cpu_time
        self._rested_at: dict[str, float] = {}

    async def run(self, owner: str, coroutine: Coroutine[Any, Any, T]) -> T:
        """Run the coroutine in this task, and count its steps against the owner."""
        work = _Work(self, owner, asyncio.current_task())
        token = _current.set(work)
        try:
            return await self._measured(work, coroutine)
        finally:
            _current.reset(token)

    def rest_of(self, owner: str) -> float:
        """Return how many seconds the owner must wait before it works again."""
        return max(0, self._rested_at.get(owner, 0) - _BURST_SECONDS - self._clock.monotonic())

    async def wait(self, owner: str) -> None:
        while seconds := self.rest_of(owner):
            await asyncio.sleep(seconds)

    @types.coroutine
    def _measured(self, work: _Work, coroutine: Coroutine[Any, Any, T]) -> Generator[Any, Any, T]:
        """Do what `await` does, and read the CPU's time around each step."""
        thrown: BaseException | None = None
        while True:
            work.step_began = self.cpu_time()
            try:
                awaited = coroutine.throw(thrown) if thrown else coroutine.send(None)
            except StopIteration as end:
                result: T = end.value
                return result
            finally:
                thrown = None
                self._count(work.owner, self.cpu_time() - work.step_began)
            try:
                yield awaited
            except BaseException as error:
                thrown = error

    def _count(self, owner: str, seconds: float) -> None:
        if seconds <= self._free_seconds:
            return
        now = self._clock.monotonic()
        if owner not in self._rested_at:
            self._rested_at = {key: at for key, at in self._rested_at.items() if at > now}
        self._rested_at[owner] = max(self._rested_at.get(owner, 0), now - seconds) + 2 * seconds


async def pause() -> None:
    """Call this often in a long computation. It costs nothing until the step has grown long."""
    work = _current.get()
    if work is None or work.task is not asyncio.current_task():
        return
    if work.pacer.cpu_time() - work.step_began >= _STEP_SECONDS:
        await asyncio.sleep(0)
        await work.pacer.wait(work.owner)
