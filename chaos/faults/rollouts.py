"""Replaces the pool's workers, as an edit of the pool does."""

import logging
from collections.abc import Sequence
from typing import Final

import psutil

from chaos.clock import Clock
from chaos.environment import POOL, Site
from chaos.evidence import agent_records
from chaos.evidence.models import Strike
from chaos.faults import pods
from chaos.faults.schedule import Fault
from chaos.load.schedule import Order
from chaos.load.submission import insist
from tests.support.waiting import eventually

log = logging.getLogger(__name__)

_WAIT_SECONDS: Final = 120
#: How long the agents talk into the outage once their workers drain.
_DRAIN_SECONDS: Final = 3
#: How long a worker has to copy its runners' last lines, and the operator to read them.
_COPY_SECONDS: Final = 2


def roll_out(site: Site, clock: Clock) -> None:
    spec = {"capabilities": [f"version-{clock.now:.3f}"]}
    insist(lambda: site.team.patch("AgentPool", POOL, spec=spec), clock)


def kill_draining_workers(
    fault: Fault, orders: Sequence[Order], site: Site, clock: Clock
) -> list[Strike]:
    """Takes NATS down, rolls the pool out, and kills the orders' workers before NATS is back."""

    def talking_workers() -> set[psutil.Process]:
        talking = [each for each in agent_records.executions(site) if each.changed_at]
        assert len(talking) == len(orders)
        return {psutil.Process(each.host) for each in talking}

    def is_draining(worker: psutil.Process) -> bool:
        return "deletionTimestamp" in site.team.get("Pod", pods.pod_of(worker))["metadata"]

    workers = eventually(talking_workers, _WAIT_SECONDS)
    log.info("%s begins", fault.kind)
    site.stack.nats.kill()
    roll_out(site, clock)
    eventually(lambda: all(map(is_draining, workers)), _WAIT_SECONDS, interval=0.2)
    clock.sleep(_DRAIN_SECONDS)
    for runner in (runner for worker in workers for runner in worker.children()):
        runner.suspend()
    clock.sleep(_COPY_SECONDS)
    strikes = [Strike(fault, worker.pid, pods.kill_worker(worker)) for worker in workers]
    site.stack.nats.start()
    log.info("%s is over", fault.kind)
    return strikes
