"""A queue of keys to reconcile. Each key is queued once, and handled by one worker at a time.

Namespaces take turns. Each has a line and workers of its own, so a long line delays only itself.
"""

import asyncio
import random
from collections import Counter, deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Final

import structlog

from jangar.clock import Clock
from jangar.kube.cache import Key
from jangar.kube.errors import Conflict, KubeError
from jangar.pacing import Pacer

log = structlog.get_logger()

#: A conflict is retried at once this many times in a row, and then with a backoff.
_IMMEDIATE_RETRIES: Final = 20
#: A queue has enough workers for this many namespaces to use all of theirs at once.
_BUSY_NAMESPACES: Final = 4
#: For each of its workers, a namespace may have this many reconciles in `release_worker`.
_RELEASES_PER_WORKER: Final = 4


class _Line:
    """The keys of one namespace that are ready, and its share of the queue's workers."""

    def __init__(self, workers: int, of_all: asyncio.Semaphore) -> None:
        self.keys: deque[Key] = deque()
        self.is_served = False
        self.released = asyncio.Semaphore(workers * _RELEASES_PER_WORKER)
        self._own, self._of_all = asyncio.Semaphore(workers), of_all

    async def take_worker(self) -> None:
        await self._own.acquire()
        try:
            await self._of_all.acquire()
        except asyncio.CancelledError:
            self._own.release()
            raise

    def free_worker(self) -> None:
        self._of_all.release()
        self._own.release()


#: The line from which the running reconcile has its worker.
_current_line: ContextVar[_Line | None] = ContextVar("line", default=None)


@dataclass(frozen=True)
class Outcome:
    """Says when to reconcile a key again, unless a change to an object queues it sooner."""

    look_again_at: datetime | None = None
    back_off: bool = False

    @classmethod
    def at_earliest(cls, *times: datetime | None) -> "Outcome":
        return cls(min(filter(None, times), default=None))

    def __or__(self, other: "Outcome") -> "Outcome":
        """Combine two outcomes into one that is due as soon as either is."""
        first = self.at_earliest(self.look_again_at, other.look_again_at)
        return Outcome(first.look_again_at, self.back_off or other.back_off)


DONE: Final = Outcome()
BACK_OFF: Final = Outcome(back_off=True)


@dataclass(frozen=True)
class _Backoff:
    failures: int
    ends: datetime


def backoff_seconds(failures: int) -> float:
    """Start at 5 seconds and double up to 5 minutes, with 20% jitter."""
    return min(5.0 * 2.0 ** min(failures, 6), 300.0) * random.uniform(0.8, 1.2)


@asynccontextmanager
async def release_worker() -> AsyncIterator[None]:
    """Free this worker for another key during a slow part of a reconcile. The key stays busy."""
    # Each such reconcile holds memory, so beyond the limit it keeps its worker.
    if (line := _current_line.get()) is None or line.released.locked():
        yield
        return
    async with line.released:
        line.free_worker()
        _current_line.set(None)  # A call inside this one has no worker to free.
        try:
            yield
        # A cancelled task does not wait for a worker, because none may become free again.
        except Exception:
            await line.take_worker()
            raise
        else:
            await line.take_worker()
        finally:
            _current_line.set(line)


class WorkQueue:
    def __init__(
        self,
        name: str,
        reconcile: Callable[[Key], Awaitable[Outcome]],
        workers: int,
        clock: Clock,
        backoff: Callable[[int], float] = backoff_seconds,
        pacer: Pacer | None = None,
    ) -> None:
        """`workers` is the number for each namespace."""
        self.name = name
        self._reconcile = reconcile
        self._worker_count = workers
        self._clock = clock
        self._backoff = backoff
        self._pacer = pacer or Pacer(clock)
        self._workers = asyncio.Semaphore(workers * _BUSY_NAMESPACES)
        self._lines: dict[str, _Line] = {}
        #: The namespaces that have keys, and no task yet that hands them to workers.
        self._unserved: asyncio.Queue[str] = asyncio.Queue()
        self._wanted: dict[Key, None] = {}
        self._busy: set[Key] = set()
        self._timers: dict[Key, asyncio.TimerHandle] = {}
        self._backoffs: dict[Key, _Backoff] = {}
        self._conflicts: Counter[Key] = Counter()

    def __len__(self) -> int:
        return len(self._wanted)

    def add(self, key: Key) -> None:
        if key not in self._wanted and key not in self._busy:
            self._line_up(key)
        self._wanted[key] = None

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                while True:
                    tasks.create_task(self._serve(await self._unserved.get(), tasks))
        finally:
            self._requeue_everything()

    def _line_up(self, key: Key) -> None:
        if (line := self._lines.get(key.namespace)) is None:
            line = self._lines[key.namespace] = _Line(self._worker_count, self._workers)
        line.keys.append(key)
        if not line.is_served:
            line.is_served = True
            self._unserved.put_nowait(key.namespace)

    async def _serve(self, namespace: str, tasks: asyncio.TaskGroup) -> None:
        """Each namespace asks for one worker at a time, and so they get them in turn."""
        line = self._lines[namespace]
        while line.keys:
            await line.take_worker()
            await self._pacer.wait(namespace)
            tasks.create_task(self._work(line.keys.popleft(), line))
            await asyncio.sleep(0)  # The pacer must have seen this key's first step.
        line.is_served = False

    def _requeue_everything(self) -> None:
        """Stop the timers, and keep every unfinished key in case the queue is run again."""
        for timer in self._timers.values():
            timer.cancel()
        unfinished = [*self._busy, *self._wanted, *self._timers]
        self._wanted, self._busy, self._timers, self._lines = {}, set(), {}, {}
        self._unserved = asyncio.Queue()
        self._workers = asyncio.Semaphore(self._worker_count * _BUSY_NAMESPACES)
        for key in unfinished:
            self.add(key)

    async def _work(self, key: Key, line: _Line) -> None:
        del self._wanted[key]
        self._busy.add(key)
        _current_line.set(line)
        structlog.contextvars.clear_contextvars()
        structlog.contextvars.bind_contextvars(queue=self.name, **key._asdict())
        self._schedule(key, await self._pacer.run(key.namespace, self._attempt(key)))
        self._busy.discard(key)
        if key in self._wanted:
            self._line_up(key)
        line.free_worker()

    async def _attempt(self, key: Key) -> Outcome:
        conflicts = self._conflicts.pop(key, 0)
        try:
            return await self._reconcile(key)
        except KubeError as error:
            if isinstance(error, Conflict) and conflicts < _IMMEDIATE_RETRIES:
                self._conflicts[key] = conflicts + 1
                self._wanted[key] = None
                return DONE
            log.warning("a reconcile failed, and will be tried again", error=str(error))
        except Exception:
            log.exception("a reconcile crashed, and will be tried again")
        return BACK_OFF

    def _schedule(self, key: Key, outcome: Outcome) -> None:
        now = self._clock.now()
        if timer := self._timers.pop(key, None):
            timer.cancel()
        last = self._backoffs.get(key)
        if not outcome.back_off:
            self._backoffs.pop(key, None)
        elif last is None or last.ends <= now:
            # A key that an event queued early may fail again. That does not lengthen its backoff.
            failures = last.failures + 1 if last else 0
            delay = timedelta(seconds=self._backoff(failures))
            self._backoffs[key] = _Backoff(failures, now + delay)
        retry_at = self._backoffs[key].ends if outcome.back_off else None
        if due := Outcome.at_earliest(outcome.look_again_at, retry_at).look_again_at:
            loop = asyncio.get_running_loop()
            self._timers[key] = loop.call_later((due - now).total_seconds(), self.add, key)
