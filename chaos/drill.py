"""One drill: load and faults together, then healing, then the restores and the evidence."""

import json
import logging
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from random import Random
from typing import Final

import urllib3

from chaos.checker import Promise, breaches
from chaos.clock import Clock
from chaos.environment import Site, new_site
from chaos.evidence import agent_records, collection, stream
from chaos.evidence.models import Evidence, Restore
from chaos.faults import restores, rollouts
from chaos.faults.injector import Striker
from chaos.faults.schedule import KILL_DRAINING, RESTORES, WARM_UP_SECONDS, Fault, Target, faults_of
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
        faults = [KILL_DRAINING, *faults_of(self.seed, self.seconds), *RESTORES]
        return [f for f in faults if not self.only or {f.target, f.kind} & {*self.only}]

    @cached_property
    def random_faults(self) -> list[Fault]:
        return [fault for fault in self.faults if fault.seconds]

    @cached_property
    def restores(self) -> list[Fault]:
        return [fault for fault in self.faults if fault in RESTORES]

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
        backup = exercise.disturb(threads)
        evidence = exercise.settle(patience)
        for fault in plan.restores:
            if _is_sound(evidence):  # A restore would wipe out the traces of a breach.
                evidence = exercise.restore(fault, backup, evidence, patience)
        (folder / "evidence.json").write_text(json.dumps(asdict(evidence)))
        if breaches(evidence):
            collection.keep_state(site, folder)
        return evidence


def _is_sound(evidence: Evidence) -> bool:
    return all(breach.promise is Promise.PROOF for breach in breaches(evidence))


class _Exercise:
    def __init__(self, plan: Plan, site: Site, hook: Hook) -> None:
        self.clock = Clock()
        self._plan, self._site, self._hook = plan, site, hook
        self._striker = Striker(site, self.clock)
        self._readers = [Reader(site, Random(f"{plan.seed} {n}")) for n in range(_READERS)]
        self._nudged_at = 0.0

    def disturb(self, threads: ThreadPoolExecutor) -> restores.Backup:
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
        backup_at = WARM_UP_SECONDS + plan.seconds / 3
        backup = threads.submit(restores.back_up, self._site, clock, backup_at)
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
        return backup.result()

    def settle(self, patience: float) -> Evidence:
        return self._await(len(self._plan.orders), self._evidence, patience)

    def restore(
        self, fault: Fault, backup: restores.Backup, before: Evidence, patience: float
    ) -> Evidence:
        """The evidence from before, with this restore added to it."""
        backed_up, in_stream = collection.runs(backup.objects), stream.seqs_by_sender(self._site)
        restores.restore(fault, backup, self._site)

        def evidence() -> Evidence:
            added = Restore(fault, backed_up, in_stream, after=self._evidence())
            return replace(before, restores=[*before.restores, added])

        return self._await(0, evidence, patience)

    def _await(self, finished: int, look: Callable[[], Evidence], patience: float) -> Evidence:
        """The first evidence that is sound once so many runs have finished, or else the last."""
        deadline = self.clock.now + patience
        while True:
            is_last = self.clock.now > deadline
            try:
                self._nudge_source()
                runs = collection.runs(collection.objects(self._site))
                if is_last or sum(run.is_finished for run in runs) >= finished:
                    evidence = look()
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
        objects, executions = collection.objects(site), agent_records.executions(site)
        return Evidence(
            faults=self._plan.faults,
            strikes=[collection.with_pod_logs(site, s, executions) for s in self._striker.strikes],
            orders=self._plan.orders,
            executions=executions,
            runs=collection.runs(objects),
            leftovers=list(collection.leftovers(site, executions)),
            messages=list(collection.messages(site)),
            readings=[reader.reading for reader in self._readers],
            work=collection.work(site, objects),
            posts=collection.posts(site),
        )
