"""One drill: load and faults together, then healing, then the evidence."""

import json
import logging
import time
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from random import Random
from typing import Final

import urllib3

from chaos.checker import Promise, breaches
from chaos.clock import Clock
from chaos.environment import Site, new_site
from chaos.evidence import agent_records, collection
from chaos.evidence.models import Evidence
from chaos.faults import rollouts
from chaos.faults.injector import Striker
from chaos.faults.schedule import KILL_DRAINING, Fault, Target, faults_of
from chaos.load import submission
from chaos.load.readers import Reader
from chaos.load.schedule import DRAINED, Order, orders_of
from chaos.load.webhooks import SOURCE, Hook
from tests.support.team import Refusal

log = logging.getLogger(__name__)

_READERS: Final = 2
_LOOK_SECONDS: Final = 2
_NUDGE_SECONDS: Final = 10


@dataclass(frozen=True)
class Plan:
    seed: int
    seconds: float
    #: Targets, or `target:action`. With any, the seed's other faults are left out.
    only: Collection[str] = ()

    @cached_property
    def faults(self) -> list[Fault]:
        faults = [KILL_DRAINING, *faults_of(self.seed, self.seconds)]
        return [f for f in faults if not self.only or {f.target, f.kind} & {*self.only}]

    @cached_property
    def random_faults(self) -> list[Fault]:
        return [fault for fault in self.faults if fault.seconds]

    @cached_property
    def load(self) -> list[Order]:
        """The orders that are placed among the random faults."""
        return orders_of(self.seed, self.seconds, self.random_faults)

    @cached_property
    def orders(self) -> list[Order]:
        return [*(DRAINED if KILL_DRAINING in self.faults else ()), *self.load]


def drill(plan: Plan, folder: Path, patience: float) -> Evidence:
    """`patience` is how long Jangar has, once all is healed, to finish what was begun."""
    with ExitStack() as ending:
        # It is left last: a thread that waits on a socket ends as soon as the stack is gone.
        threads = ending.enter_context(ThreadPoolExecutor(len(plan.orders) + 2 * len(Target)))
        site = ending.enter_context(new_site(folder / "stack"))
        hook = Hook(site)
        submission.prepare(site)
        exercise = _Exercise(plan, site, hook)
        ending.callback(exercise.clock.abandon)
        exercise.disturb(threads)
        evidence = exercise.settle(patience)
        (folder / "evidence.json").write_text(json.dumps(asdict(evidence)))
        if breaches(evidence):
            collection.keep_state(site, folder)
        return evidence


class _Exercise:
    def __init__(self, plan: Plan, site: Site, hook: Hook) -> None:
        self.clock = Clock()
        self._plan, self._site, self._hook = plan, site, hook
        self._striker = Striker(site, self.clock)
        self._readers = [Reader(site, Random(f"{plan.seed} {n}")) for n in range(_READERS)]
        self._nudged_at = 0.0

    def disturb(self, threads: ThreadPoolExecutor) -> None:
        """Return when every order is placed, every fault is over, and every server is ready."""
        plan, clock = self._plan, self.clock
        for reader in self._readers:
            threads.submit(reader.follow, clock)
        if KILL_DRAINING in plan.faults:
            for order in DRAINED:
                submission.place(order, self._site, self._hook, clock)
            strikes = rollouts.kill_draining_workers(KILL_DRAINING, DRAINED, self._site, clock)
            self._striker.strikes += strikes
        log.info("the load begins")
        clock.restart()
        work = [
            threads.submit(submission.place, o, self._site, self._hook, clock) for o in plan.load
        ]
        for target in Target:
            own = [fault for fault in plan.random_faults if fault.target is target]
            work.append(threads.submit(self._striker.carry_out, own))
        for each in as_completed(work):
            each.result()
        for server in self._site.servers.values():
            server.wait_until_ready()
        log.info("all is healed")

    def settle(self, patience: float) -> Evidence:
        """The first evidence that is whole and sound, or else the last."""
        deadline = self.clock.now + patience
        while True:
            is_last = self.clock.now > deadline
            try:
                self._nudge_source()
                runs = collection.runs(self._site)
                if is_last or sum(run.is_finished for run in runs) >= len(self._plan.orders):
                    evidence = self._evidence()
                    broken = {breach.promise for breach in breaches(evidence)}
                    # Time mends neither a repeat nor an idle drill.
                    if is_last or Promise.ONCE in broken or broken <= {Promise.PROOF}:
                        return evidence
            except (Refusal, urllib3.exceptions.HTTPError):
                if is_last:
                    raise
            self.clock.sleep(_LOOK_SECONDS)

    def _nudge_source(self) -> None:
        """What a user does about failed deliveries: an annotation has them asked for again."""
        if self._hook.has_missed and self.clock.now > self._nudged_at + _NUDGE_SECONDS:
            self._nudged_at = self.clock.now
            metadata = {"annotations": {"redeliver": str(time.time())}}
            self._site.team.patch("ImplementationSource", SOURCE, metadata=metadata)

    def _evidence(self) -> Evidence:
        site = self._site
        runs, executions = collection.runs(site), agent_records.executions(site)
        return Evidence(
            faults=self._plan.faults,
            strikes=[collection.with_pod_logs(site, s, executions) for s in self._striker.strikes],
            orders=self._plan.orders,
            executions=executions,
            runs=runs,
            leftovers=list(collection.leftovers(site, executions)),
            messages=list(collection.messages(site)),
            readings=[reader.reading for reader in self._readers],
            work=collection.work(site),
        )
