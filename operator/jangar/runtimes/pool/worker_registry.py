"""The workers that are alive, by their heartbeats. Times are on a monotonic clock."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Final, Literal

from pydantic import Field

from jangar.comms.pool.packets import HEARTBEAT_SECONDS, OFFER_SECONDS, InvalidPacket
from jangar.comms.pool.subjects import PoolAddress
from jangar.resources.base import Label, Model
from jangar.resources.pool import MAX_PARALLEL, MAX_WORKERS, Capabilities, WorkerStatus

SILENCE_SECONDS: Final = 30
#: A rolling update has the old workers beside the new.
_MAX_MEMBERS: Final = 2 * MAX_WORKERS


class Profile(Model):
    """The body of a handshake, and of each heartbeat, so that a new leader needs no handshake."""

    role: Literal["worker"]
    protocols: Annotated[list[int], Field(max_length=16)]
    capabilities: Capabilities = []
    max_parallel: Annotated[int, Field(ge=1, le=MAX_PARALLEL)]
    attempts: Annotated[list[Label], Field(max_length=MAX_PARALLEL)] = []
    draining: bool = False
    #: Its last heartbeat.
    leaving: bool = False


@dataclass
class _Member:
    profile: Profile
    heard_at: float
    #: When each attempt was offered that no heartbeat has shown yet.
    offers: dict[str, float] = field(default_factory=dict)

    def load(self, now: float) -> float:
        self.offers = {name: at for name, at in self.offers.items() if now - at < OFFER_SECONDS}
        return len({*self.profile.attempts, *self.offers}) / self.profile.max_parallel


class WorkerRegistry:
    def __init__(self, silence_seconds: float = SILENCE_SECONDS) -> None:
        self._silence_seconds = silence_seconds
        self._pools: dict[PoolAddress, dict[str, _Member]] = {}
        self._listening_since = float("inf")

    def listen(self, now: float) -> None:
        """Silence counts from here: what was sent before could not be heard."""
        self._listening_since = now

    def is_complete(self, now: float) -> bool:
        """Whether every worker has had the time to be heard."""
        return now - self._listening_since >= 2 * HEARTBEAT_SECONDS

    def hear(self, pool: PoolAddress, worker: str, profile: Profile, now: float) -> set[str] | None:
        """The attempts that the worker has begun or ended since it was last heard, if it was."""
        members = self._pools.setdefault(pool, {})
        if worker not in members and len(members) >= _MAX_MEMBERS:
            raise InvalidPacket(f"the pool has {_MAX_MEMBERS} workers, and takes no more")
        before = members[worker].profile.attempts if worker in members else None
        member = members.setdefault(worker, _Member(profile, now))
        member.profile, member.heard_at = profile, now
        for attempt in profile.attempts:
            member.offers.pop(attempt, None)
        return None if before is None else {*before} ^ {*profile.attempts}

    def has_lost(self, pool: PoolAddress, worker: str, now: float) -> bool:
        member = self._pools.get(pool, {}).get(worker)
        last = max(self._listening_since, member.heard_at if member else self._listening_since)
        return now - last >= self._silence_seconds

    def forget_silent(self, now: float) -> list[tuple[PoolAddress, str, Profile]]:
        silent = [
            (pool, worker, member.profile)
            for pool, members in self._pools.items()
            for worker, member in members.items()
            if self.has_lost(pool, worker, now)
        ]
        for pool, worker, _ in silent:
            del self._pools[pool][worker]
        self._pools = {pool: members for pool, members in self._pools.items() if members}
        return silent

    def choose(self, pool: PoolAddress, attempt: str, needs: list[str], now: float) -> str | None:
        """The least loaded of the able workers that have room. The attempt adds to its load."""
        loads = {
            worker: member.load(now)
            for worker, member in self.able(pool, needs).items()
            if now - member.heard_at < 2 * HEARTBEAT_SECONDS
        }
        chosen = min(loads, key=loads.__getitem__, default=None)
        if chosen is None or loads[chosen] >= 1:
            return None
        self._pools[pool][chosen].offers[attempt] = now
        return chosen

    def able(self, pool: PoolAddress, needs: Iterable[str]) -> dict[str, _Member]:
        return {
            worker: member
            for worker, member in self._pools.get(pool, {}).items()
            if not member.profile.draining and {*needs} <= {*member.profile.capabilities}
        }

    def workers(self, pool: PoolAddress) -> list[WorkerStatus]:
        return [
            WorkerStatus(
                name=worker, **member.profile.model_dump(include={*WorkerStatus.model_fields})
            )
            for worker, member in sorted(self._pools.get(pool, {}).items())
            if not member.profile.leaving
        ]
