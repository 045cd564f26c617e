"""The queue and the state machine together, under reordered, repeated and stale events.

The model does what the reconciler does: it decides on a copy of a run, perhaps an old one, and
saves by compare-and-swap. A workload is made only for a claim that was saved.
"""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest

from jangar.planning import lifecycle
from jangar.planning.admission import AdmissionQueue, Ticket
from jangar.planning.lifecycle import Task
from jangar.planning.observation import STARTING, RuntimeStatus
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.status import FINAL_PHASES, Phase
from tests.support import manifests
from tests.support.planning import model, planned

NOW = datetime(2030, 1, 1, tzinfo=UTC)
TOTAL, PER_NAMESPACE, PER_AGENT, RETRIES = 4, 3, 2, 2
PENDING = RuntimeStatus(Phase.PENDING, STARTING)
RUNNING = RuntimeStatus(Phase.RUNNING, Cause(Reason.RUNNING, ""), NOW)
ENDINGS = [
    RuntimeStatus(Phase.SUCCEEDED, Cause(Reason.COMPLETED, ""), NOW),
    *(
        RuntimeStatus.failed(reason, "")
        for reason in (Reason.EVICTED, Reason.AGENT_FAILED, Reason.OOM_KILLED)
    ),
]


class World:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.queue = AdmissionQueue(TOTAL, PER_NAMESPACE)
        self.plans = {}
        self.versions = {}  # every saved version of each run
        self.workloads = {}  # every state of each workload, by run and name
        for number in range(12):
            self.add(f"run-{number}")

    def add(self, name):
        place = {"namespace": self.random.choice("ab")}
        agent = self.random.choice("xy")
        run = manifests.run(name, agent=agent, metadata=place, priority=self.random.randrange(3))
        self.versions[name] = [model(run)]
        self.plans[name] = planned(
            run,
            manifests.provider(metadata=place),
            manifests.agent(agent, metadata=place, defaults={"retryLimit": RETRIES}),
        ).plan

    @property
    def runs(self):
        return [versions[-1] for versions in self.versions.values()]

    def step(self):
        name = self.random.choice(list(self.versions))
        events = [self.reconcile_stale, self.reconcile, self.advance, self.cancel, self.fail_over]
        self.random.choices(events, weights=[30, 30, 30, 1, 3])[0](name)
        self.check()

    def cancel(self, name):
        run = self.versions[name][-1].model_copy(deep=True)
        run.spec.cancel = True
        self.versions[name].append(run)

    def fail_over(self, _):
        self.queue = AdmissionQueue(TOTAL, PER_NAMESPACE)
        for run in self.random.sample(self.runs, len(self.runs)):
            if not run.is_finished:
                (self.queue.occupy if run.status.runtime_ref else self.queue.join)(ticket(run))

    def advance(self, name):
        for (owner, _), states in self.workloads.items():
            if owner == name and states[-1].phase not in FINAL_PHASES:
                states.append(RUNNING if states[-1] is PENDING else self.random.choice(ENDINGS))

    def reconcile_stale(self, name):
        self.reconcile(name, self.random.choice)

    def reconcile(self, name, pick=lambda history: history[-1]):
        read = pick(self.versions[name])
        is_current = read is self.versions[name][-1]
        run = read.model_copy(deep=True)
        ref = run.status.runtime_ref
        if run.is_finished:
            return
        if ref and (states := self.workloads.get((name, ref.name))):
            lifecycle.follow(Task.of(run), pick(states), NOW, timedelta(0))
        elif run.spec.cancel:
            lifecycle.finish(run.status, lifecycle.cancellation(run), NOW)
        elif is_current and ref:
            self.workloads[name, ref.name] = [PENDING]
            lifecycle.submitted(run.status, ref)
        elif is_current:
            self.queue.join(ticket(run))
            self.queue.admit()
            if obstacle := self.queue.obstacle(run.uid):
                lifecycle.explain(run.status, obstacle)
            else:
                lifecycle.claim(run.status, self.plans[name])
        if is_current and run != read:
            self.versions[name].append(run)
            if run.is_finished:
                self.queue.leave(run.uid)

    def check(self):
        in_flight = [run for run in self.runs if run.status.runtime_ref and not run.is_finished]
        assert len(in_flight) <= TOTAL
        assert max(Counter(run.namespace for run in in_flight).values(), default=0) <= PER_NAMESPACE
        assert max(Counter(ticket(run).lane for run in in_flight).values(), default=0) <= PER_AGENT
        alive = [key for key, seen in self.workloads.items() if seen[-1].phase not in FINAL_PHASES]
        assert set(alive) <= {(run.name, run.status.runtime_ref.name) for run in in_flight}


def ticket(run):
    agent = run.spec.agent_ref.name
    return Ticket(run.namespace, run.name, run.uid, agent, PER_AGENT, run.spec.priority, NOW, 0)


@pytest.mark.parametrize("seed", range(40))
def test_limits_hold_and_every_run_ends_with_one_workload_an_attempt(seed):
    world = World(seed)
    for _ in range(5000):
        if all(run.is_finished for run in world.runs):
            break
        world.step()

    assert all(run.is_finished for run in world.runs)
    assert world.queue.waiting == world.queue.in_flight == 0
    for name, versions in world.versions.items():
        statuses = [run.status for run in versions]
        attempts = [status.attempt for status in statuses]
        assert attempts == sorted(attempts)
        assert attempts[-1] <= 1 + RETRIES
        # A cancel may come between the last claim and its workload.
        made = sum(owner == name for owner, _ in world.workloads)
        assert attempts[-1] - versions[-1].spec.cancel <= made <= attempts[-1]
        assert all(status == statuses[-1] for status in statuses if status.is_finished)
        assert all(status.reason for status in statuses if status.phase)
