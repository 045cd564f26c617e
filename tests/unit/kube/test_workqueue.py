import asyncio
from datetime import UTC, datetime

import pytest

from jangar.clock import SYSTEM_CLOCK
from jangar.kube.cache import Key
from jangar.kube.errors import Conflict, KubeUnavailable
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome, WorkQueue, backoff_seconds
from tests.support.waiting import await_eventually

ONE, TWO = Key("a", "one"), Key("a", "two")


@pytest.fixture
async def started():
    tasks = []

    def start(reconcile, *keys, backoff=lambda _: 3600):
        queue = WorkQueue("test", reconcile, workers=4, clock=SYSTEM_CLOCK, backoff=backoff)
        for key in keys:
            queue.add(key)
        tasks.append(asyncio.create_task(queue.run()))
        return queue

    yield start
    for task in tasks:
        task.cancel()


def scripted(*outcomes):
    left = list(outcomes)

    async def reconcile(_):
        if isinstance(outcome := left.pop(0), Exception):
            raise outcome
        return outcome

    return reconcile, lambda: not left


async def test_key_added_while_it_is_worked_on_runs_once_more_afterwards(started):
    steps, release = [], asyncio.Event()

    async def reconcile(key):
        steps.append(key.name)
        if key == ONE:
            await release.wait()
            steps.append("end")
        return DONE

    queue = started(reconcile, ONE, ONE)
    await await_eventually(lambda: steps)
    for key in (ONE, ONE, TWO):
        queue.add(key)
    await await_eventually(lambda: "two" in steps)
    release.set()
    await await_eventually(lambda: steps.count("end") >= 2)
    assert steps == ["one", "two", "end", "one", "end"]


async def test_failures_back_off_further_until_a_success(started):
    pauses = []
    soon = Outcome(look_again_at=datetime.now(UTC))
    reconcile, is_done = scripted(
        KubeUnavailable("away"), KeyError(), BACK_OFF, soon, BACK_OFF, DONE
    )
    started(reconcile, ONE, backoff=lambda failures: pauses.append(failures) or 0)
    await await_eventually(is_done)
    assert pauses == [0, 1, 2, 0]


async def test_conflict_is_tried_again_at_once_but_not_for_ever(started):
    pauses = []
    reconcile, is_done = scripted(*[Conflict("changed")] * 21)
    started(reconcile, ONE, backoff=lambda failures: pauses.append(failures) or 3600)
    await await_eventually(is_done)
    assert pauses == [0]


@pytest.mark.parametrize(
    ("failures", "seconds"), [(0, 5), (1, 10), (5, 160), (6, 300), (9999, 300)]
)
def test_backoff_doubles_to_five_minutes_with_jitter(failures, seconds):
    pauses = {backoff_seconds(failures) for _ in range(50)}
    assert len(pauses) > 1
    assert all(0.8 * seconds <= pause <= 1.2 * seconds for pause in pauses)
