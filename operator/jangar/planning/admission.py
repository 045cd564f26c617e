"""The queue of runs that wait for a slot.

Within a namespace, runs are ordered by priority and then by age. Between namespaces, the next slot
goes to the one that holds the fewest slots, and then to the one that was served longest ago. So one
team's priorities cannot starve another team.
"""

from bisect import bisect_left, insort
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime

from jangar.resources.reasons import Cause, Reason


@dataclass(frozen=True)
class Ticket:
    namespace: str
    name: str
    uid: str
    agent: str
    agent_limit: int
    priority: int
    created: datetime
    #: Creation times are whole seconds, so this breaks a tie.
    order: int

    @property
    def lane(self) -> tuple[str, str]:
        return self.namespace, self.agent


@dataclass
class AdmissionQueue:
    total_limit: int
    namespace_limit: int
    _holding: dict[str, Ticket] = field(default_factory=dict)
    _waiting: dict[str, Ticket] = field(default_factory=dict)
    #: The waiting runs by namespace and Agent, in the order in which they will be admitted.
    _lanes: dict[str, dict[str, list[Ticket]]] = field(default_factory=dict)
    _agent_limits: dict[tuple[str, str], int] = field(default_factory=dict)
    _in_namespace: Counter[str] = field(default_factory=Counter)
    _in_agent: Counter[tuple[str, str]] = field(default_factory=Counter)
    _served: dict[str, int] = field(default_factory=dict)
    _admissions: int = 0

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    @property
    def in_flight(self) -> int:
        return len(self._holding)

    def join(self, ticket: Ticket) -> None:
        """Add a run to the queue, or move it if its priority or the Agent's limit has changed."""
        if ticket.uid in self._holding:
            return
        self._dequeue(ticket.uid)
        self._waiting[ticket.uid] = ticket
        self._agent_limits[ticket.lane] = ticket.agent_limit
        lanes = self._lanes.setdefault(ticket.namespace, {})
        insort(lanes.setdefault(ticket.agent, []), ticket, key=self._rank)

    def occupy(self, ticket: Ticket) -> None:
        """Give a run a slot without checking the limits, as for one that is already in flight."""
        self.leave(ticket.uid)
        self._holding[ticket.uid] = ticket
        self._in_namespace[ticket.namespace] += 1
        self._in_agent[ticket.lane] += 1

    def leave(self, uid: str) -> None:
        """Free the run's slot, or remove it from the queue."""
        self._dequeue(uid)
        if ticket := self._holding.pop(uid, None):
            self._in_namespace -= Counter([ticket.namespace])
            self._in_agent -= Counter([ticket.lane])

    def admit(self) -> list[Ticket]:
        """Fill the free slots, and return the runs that got one."""
        admitted = []
        while self.in_flight < self.total_limit:
            heads = [
                lane[0]
                for namespace, lanes in self._lanes.items()
                if self._in_namespace[namespace] < self.namespace_limit
                for lane in lanes.values()
                if not self._local_limit(lane[0])
            ]
            if not heads:
                break
            ticket = min(heads, key=lambda head: (*self._share(head.namespace), *self._rank(head)))
            self.occupy(ticket)
            self._admissions += 1
            self._served[ticket.namespace] = self._admissions
            admitted.append(ticket)
        return admitted

    def obstacle(self, uid: str) -> Cause | None:
        """Return the limit that keeps a run waiting, or None if the run is not in the queue."""
        if (ticket := self._waiting.get(uid)) is None:
            return None
        limit = self._local_limit(ticket) or (
            f"the operator is at its limit of {self.total_limit} runs in flight (JANGAR_MAX_RUNS)"
        )
        return Cause(Reason.CONCURRENCY_LIMIT, f"Waiting for a slot: {limit}")

    def _local_limit(self, ticket: Ticket) -> str | None:
        agent_limit = self._agent_limits[ticket.lane]
        if self._in_agent[ticket.lane] >= agent_limit:
            return (
                f'Agent "{ticket.agent}" is at its limit of {agent_limit} runs in flight '
                "(spec.maxConcurrentRuns)"
            )
        if self._in_namespace[ticket.namespace] >= self.namespace_limit:
            return (
                f'namespace "{ticket.namespace}" is at its limit of {self.namespace_limit} runs '
                "in flight (JANGAR_MAX_RUNS_PER_NAMESPACE)"
            )
        return None

    def _share(self, namespace: str) -> tuple[int, int]:
        return self._in_namespace[namespace], self._served.get(namespace, 0)

    def _rank(self, ticket: Ticket) -> tuple[int, datetime, int, str]:
        return -ticket.priority, ticket.created, ticket.order, ticket.uid

    def _dequeue(self, uid: str) -> None:
        if (ticket := self._waiting.pop(uid, None)) is None:
            return
        lanes = self._lanes[ticket.namespace]
        lane = lanes[ticket.agent]
        del lane[bisect_left(lane, self._rank(ticket), key=self._rank)]
        if not lane:
            del lanes[ticket.agent], self._agent_limits[ticket.lane]
        if not lanes:
            del self._lanes[ticket.namespace]
