"""Tracks the live workers from their heartbeats. Times are on a monotonic clock."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Final

from jangar.comms.pool.bodies import WorkerHeartbeat
from jangar.comms.pool.packets import HEARTBEAT_SECONDS, OFFER_SECONDS, InvalidPacket
from jangar.comms.pool.subjects import PoolAddress
from jangar.resources.pool import MAX_WORKERS, WorkerStatus

#: A worker that is silent for this long no longer counts in its pool's capacity.
OVERDUE_SECONDS: Final = 3 * HEARTBEAT_SECONDS
#: After this long its attempts are given up.
SILENCE_SECONDS: Final = 30
#: During a rolling update, the old workers run beside the new ones.
_MAX_MEMBERS: Final = 2 * MAX_WORKERS
MAX_NAMESPACE_WORKERS: Final = 1000


@dataclass
class _LiveWorker:
    heartbeat: WorkerHeartbeat
    last_seen_at: float
    #: The time of each offer that no heartbeat has confirmed yet, by attempt.
    offers: dict[str, float] = field(default_factory=dict)
    #: The time of its last heartbeat, while the next ones are overdue.
    silent_since: datetime | None = None

    def load(self, now: float) -> float:
        self.offers = {name: at for name, at in self.offers.items() if now - at < OFFER_SECONDS}
        return len({*self.heartbeat.attempts, *self.offers}) / self.heartbeat.max_parallel


class WorkerRegistry:
    def __init__(self, silence_seconds: float = SILENCE_SECONDS) -> None:
        self._silence_seconds = silence_seconds
        self._pools: dict[PoolAddress, dict[str, _LiveWorker]] = {}
        self._workers_in: Counter[str] = Counter()
        self._listening_since = float("inf")

    def listen(self, now: float) -> None:
        """Restarts every worker's timeout, since earlier heartbeats could not be received."""
        self._listening_since = now

    def is_complete(self, now: float) -> bool:
        """Whether every worker has had time to send a heartbeat."""
        return now - self._listening_since >= 2 * HEARTBEAT_SECONDS

    def record_heartbeat(
        self, pool: PoolAddress, worker: str, heartbeat: WorkerHeartbeat, now: float
    ) -> WorkerHeartbeat | None:
        """Returns the worker's previous heartbeat, if it is known."""
        member = self._pools.get(pool, {}).get(worker)
        before = member.heartbeat if member else None
        member = member or self._admit(pool, worker, _LiveWorker(heartbeat, now))
        member.heartbeat, member.last_seen_at = heartbeat, now
        for attempt in heartbeat.attempts:
            member.offers.pop(attempt, None)
        return before

    def _admit(self, pool: PoolAddress, worker: str, member: _LiveWorker) -> _LiveWorker:
        if len(self._pools.get(pool, ())) >= _MAX_MEMBERS:
            raise InvalidPacket(f"the pool has {_MAX_MEMBERS} workers, and takes no more")
        if self._workers_in[pool.namespace] >= MAX_NAMESPACE_WORKERS:
            raise InvalidPacket(
                f"the namespace has {MAX_NAMESPACE_WORKERS} workers, and takes no more"
            )
        self._workers_in[pool.namespace] += 1
        self._pools.setdefault(pool, {})[worker] = member
        return member

    def has_lost(self, pool: PoolAddress, worker: str, now: float) -> bool:
        return self._silence_of(self._pools.get(pool, {}).get(worker), now) >= self._silence_seconds

    def _silence_of(self, member: _LiveWorker | None, now: float) -> float:
        heard_at = member.last_seen_at if member else self._listening_since
        return now - max(self._listening_since, heard_at)

    def mark_overdue(self, now: float, wall_time: datetime) -> set[PoolAddress]:
        """Returns the pools in which a worker has fallen silent, or has been heard again."""
        changed = set()
        for pool, members in self._pools.items():
            for member in members.values():
                is_overdue = self._silence_of(member, now) >= OVERDUE_SECONDS
                if is_overdue != bool(member.silent_since):
                    heard_at = wall_time - timedelta(seconds=now - member.last_seen_at)
                    member.silent_since = heard_at if is_overdue else None
                    changed.add(pool)
        return changed

    def forget_silent(self, now: float) -> list[tuple[PoolAddress, str, WorkerHeartbeat]]:
        silent = [
            (pool, worker, member.heartbeat)
            for pool, members in self._pools.items()
            for worker, member in members.items()
            if self.has_lost(pool, worker, now)
        ]
        for pool, worker, _ in silent:
            del self._pools[pool][worker]
            self._workers_in[pool.namespace] -= 1
        self._pools = {pool: members for pool, members in self._pools.items() if members}
        return silent

    def choose(
        self, pool: PoolAddress, attempt: str, capabilities: list[str], now: float
    ) -> str | None:
        """Picks the least loaded eligible worker with room, and adds the attempt to its load."""
        loads = {
            worker: member.load(now)
            for worker, member in self.eligible(pool, capabilities).items()
            if now - member.last_seen_at < 2 * HEARTBEAT_SECONDS
        }
        chosen = min(loads, key=loads.__getitem__, default=None)
        if chosen is None or loads[chosen] >= 1:
            return None
        self._pools[pool][chosen].offers[attempt] = now
        return chosen

    def eligible(self, pool: PoolAddress, capabilities: Iterable[str]) -> dict[str, _LiveWorker]:
        return {
            worker: member
            for worker, member in self._pools.get(pool, {}).items()
            if not member.heartbeat.draining and {*capabilities} <= {*member.heartbeat.capabilities}
        }

    def statuses(self, pool: PoolAddress) -> list[WorkerStatus]:
        return [
            WorkerStatus(
                name=worker,
                capabilities=member.heartbeat.capabilities,
                max_parallel=member.heartbeat.max_parallel,
                attempts=member.heartbeat.attempts,
                draining=member.heartbeat.draining,
                silent_since=member.silent_since,
            )
            for worker, member in sorted(self._pools.get(pool, {}).items())
            if not member.heartbeat.leaving
        ]
