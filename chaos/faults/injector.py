"""Carries the faults out."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Final

import psutil
import urllib3

from chaos.clock import Clock
from chaos.environment import PODS, Site
from chaos.evidence import agent_records
from chaos.evidence.models import Strike
from chaos.faults import pods, rollouts
from chaos.faults.network import Connection
from chaos.faults.schedule import IN_PODS, Action, Fault, Target
from chaos.load.schedule import Way
from jangar.dev import processes
from jangar.dev.parts.base import Part
from tests.support.team import Refusal

log = logging.getLogger(__name__)

#: How long a fault waits for a runner, which other faults may have kept from starting.
_VICTIM_SECONDS: Final = 45


class Striker:
    def __init__(self, site: Site, clock: Clock) -> None:
        self.strikes: list[Strike] = []
        self._site, self._clock = site, clock

    def carry_out(self, faults: Sequence[Fault]) -> None:
        """One after another, and each is healed before the next."""
        for fault in faults:
            self._clock.sleep_until(fault.at)
            with self._harm(fault) as strike:
                if strike is None:
                    log.info("%s found nothing to strike", fault.kind)
                    continue
                self.strikes.append(strike)
                log.info("%s begins%s", fault.kind, f" on {strike.victim}" if strike.victim else "")
                self._clock.sleep(fault.seconds)
            log.info("%s is over", fault.kind)

    def _harm(self, fault: Fault) -> AbstractContextManager[Strike | None]:
        if fault.target is Target.POOL:
            rollouts.roll_out(self._site, self._clock)
            return nullcontext(Strike(fault))
        return self._in_pod(fault) if fault.target in IN_PODS else self._on_server(fault)

    @contextmanager
    def _on_server(self, fault: Fault) -> Iterator[Strike | None]:
        part: Part = self._site.servers[fault.target]
        if fault.action in (Action.CUT, Action.STALL):
            with self._outage(fault, lambda each: part.name in (each.client, each.server)):
                yield Strike(fault)
            return
        if not part.is_running:
            yield None
            return
        if fault.action is Action.KILL:
            part.kill()
        else:
            part.freeze()
        yield Strike(fault)
        part.start(wait=False)

    @contextmanager
    def _in_pod(self, fault: Fault) -> Iterator[Strike | None]:
        if (victim := self._await_victim(fault)) is None:
            yield None
        elif fault.action is Action.KILL and fault.target is Target.WORKER:
            yield Strike(fault, victim.pid, self._kill_worker(victim))
        elif fault.action is Action.KILL:
            yield Strike(fault, victim.pid, pods.kill_runner(victim))
        elif fault.action is Action.FREEZE:
            processes.freeze(victim)
            yield Strike(fault, victim.pid)
            processes.thaw(victim)
        else:
            with self._outage(fault, lambda each: each.client == PODS and _has(victim, each.port)):
                yield Strike(fault, victim.pid)

    def _kill_worker(self, worker: psutil.Process) -> dict[int, int]:
        """What its runners logged is owed only if the node starts a worker in that pod again.

        A pod that a rollout has deleted leaves only its log, and other faults can keep the operator
        from reading that. `rollouts.kill_draining_workers` has that case with no other fault.
        """
        pod, logged = pods.pod_of(worker), pods.kill_worker(worker)
        while pod and not pods.has_worker(self._site, pod):
            with suppress(Refusal, urllib3.exceptions.HTTPError):
                if self._site.team.get("Pod", pod) is None:
                    return dict.fromkeys(logged, 0)
            self._clock.sleep(0.5)
        return logged

    def _outage(
        self, fault: Fault, covers: Callable[[Connection], bool]
    ) -> AbstractContextManager[None]:
        return self._site.network.outage(covers, resets=fault.action is Action.CUT)

    def _await_victim(self, fault: Fault) -> psutil.Process | None:
        """A runner whose agent is talking, or its worker: by the seed, the newest or the oldest."""
        target, deadline = fault.target, self._clock.now + _VICTIM_SECONDS
        while self._clock.now < deadline:
            executions = sorted(agent_records.executions(self._site), key=lambda each: each.said)
            for each in reversed(executions) if int(fault.at) % 2 else executions:
                is_right = each.order.startswith(Way.POOL) != (target is Target.JOB_RUNNER)
                pid = each.host if target is Target.WORKER else each.runner
                is_talking = (
                    is_right and each.said and agent_records.alive(self._site, each, each.pid)
                )
                if is_talking and (victim := agent_records.alive(self._site, each, pid)):
                    return victim
            self._clock.sleep(0.5)
        return None


def _has(victim: psutil.Process, port: int) -> bool:
    """Whether it, or a process that it started, has a connection from this port."""
    with suppress(psutil.NoSuchProcess):
        for process in (victim, *victim.children()):
            with suppress(psutil.NoSuchProcess):
                if any(each.laddr.port == port for each in process.net_connections("tcp4")):
                    return True
    return False
