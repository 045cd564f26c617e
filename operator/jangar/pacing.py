"""Shares the event loop, so that no namespace or user can keep it for itself.

A coroutine holds the loop from one `await` to the next, which is called a step here. A `Pacer`
measures the steps, and has their owner rest for as long as it has worked.

Kopf takes one new object from a watch in each turn of the loop. If the turns were long, one
namespace's burst would keep all others' objects waiting behind it, so paced work gives way to it.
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
#: Paced work gives way for at most this many turns at a time, so that no flood of events stops it.
_TURNS_GIVEN: Final = 100


@dataclass
class _Work:
    pacer: "Pacer"
    owner: str
    task: asyncio.Task[Any] | None
    free_seconds: float
    step_began: float = 0


_current: ContextVar[_Work | None] = ContextVar("work", default=None)
#: It is not a pacer's own, because all of them share the process's one loop with the watches.
_watch_events = 0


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
        work = _Work(self, owner, asyncio.current_task(), self._free_seconds)
        token = _current.set(work)
        try:
            return await self._measured(work, coroutine)
        finally:
            _current.reset(token)

    def rest_of(self, owner: str) -> float:
        """Return how many seconds the owner must wait before it works again."""
        return max(0, self._rested_at.get(owner, 0) - _BURST_SECONDS - self._clock.monotonic())

    async def wait(self, owner: str) -> None:
        await _give_way()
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
                if (seconds := self.cpu_time() - work.step_began) > work.free_seconds:
                    self._count(work.owner, seconds)
            try:
                yield awaited
            except BaseException as error:
                thrown = error

    def _count(self, owner: str, seconds: float) -> None:
        now = self._clock.monotonic()
        if owner not in self._rested_at:
            self._rested_at = {key: at for key, at in self._rested_at.items() if at > now}
        self._rested_at[owner] = max(self._rested_at.get(owner, 0), now - seconds) + 2 * seconds


def note_watch_event() -> None:
    global _watch_events
    _watch_events += 1


async def _give_way() -> None:
    """Return after a turn of the loop in which no watch event was handled."""
    for _ in range(_TURNS_GIVEN):
        before = _watch_events
        await asyncio.sleep(0)
        if _watch_events == before:
            return


def count_short_steps() -> None:
    """Call this in work of which many copies wake at once, so that their short steps add up."""
    if work := _current.get():
        work.free_seconds = 0


async def pause() -> None:
    """Call this often in a long computation. It costs nothing until the step has grown long."""
    work = _current.get()
    if work is None or work.task is not asyncio.current_task():
        return
    if work.pacer.cpu_time() - work.step_began >= _STEP_SECONDS:
        await work.pacer.wait(work.owner)
