"""A queue of keys to reconcile. Each key is queued once, and handled by one worker at a time."""

import asyncio
import random
from collections import Counter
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

log = structlog.get_logger()

#: A conflict is retried at once this many times in a row, and then with a backoff.
_IMMEDIATE_RETRIES: Final = 20

#: The semaphore that limits the workers of the queue whose reconcile is running.
_current_workers: ContextVar[asyncio.Semaphore | None] = ContextVar("workers", default=None)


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
    if (workers := _current_workers.get()) is None:
        yield
        return
    workers.release()
    _current_workers.set(None)  # A call inside this one has no worker to free.
    try:
        yield
    # A cancelled task does not wait for a worker, because none may become free again.
    except Exception:
        await workers.acquire()
        raise
    else:
        await workers.acquire()
    finally:
        _current_workers.set(workers)


class WorkQueue:
    def __init__(
        self,
        name: str,
        reconcile: Callable[[Key], Awaitable[Outcome]],
        workers: int,
        clock: Clock,
        backoff: Callable[[int], float] = backoff_seconds,
    ) -> None:
        self.name = name
        self._reconcile = reconcile
        self._worker_count = workers
        self._clock = clock
        self._backoff = backoff
        self._ready: asyncio.Queue[Key] = asyncio.Queue()
        self._wanted: dict[Key, None] = {}
        self._busy: set[Key] = set()
        self._timers: dict[Key, asyncio.TimerHandle] = {}
        self._backoffs: dict[Key, _Backoff] = {}
        self._conflicts: Counter[Key] = Counter()

    def __len__(self) -> int:
        return len(self._wanted)

    def add(self, key: Key) -> None:
        if key not in self._wanted and key not in self._busy:
            self._ready.put_nowait(key)
        self._wanted[key] = None

    async def run(self) -> None:
        workers = asyncio.Semaphore(self._worker_count)
        try:
            async with asyncio.TaskGroup() as tasks:
                while True:
                    key = await self._ready.get()
                    await workers.acquire()
                    tasks.create_task(self._work(key, workers))
        finally:
            self._requeue_everything()

    def _requeue_everything(self) -> None:
        """Stop the timers, and keep every unfinished key in case the queue is run again."""
        for timer in self._timers.values():
            timer.cancel()
        unfinished = [*self._busy, *self._wanted, *self._timers]
        self._ready, self._wanted, self._busy, self._timers = asyncio.Queue(), {}, set(), {}
        for key in unfinished:
            self.add(key)

    async def _work(self, key: Key, workers: asyncio.Semaphore) -> None:
        del self._wanted[key]
        self._busy.add(key)
        _current_workers.set(workers)
        structlog.contextvars.clear_contextvars()
        structlog.contextvars.bind_contextvars(queue=self.name, **key._asdict())
        self._schedule(key, await self._attempt(key))
        self._busy.discard(key)
        if key in self._wanted:
            self._ready.put_nowait(key)
        workers.release()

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
