import asyncio
from contextlib import nullcontext
from datetime import UTC, datetime

import pytest

from jangar.clock import SYSTEM_CLOCK
from jangar.kube.cache import Key
from jangar.kube.errors import Conflict, KubeUnavailable
from jangar.kube.workqueue import (
    BACK_OFF,
    DONE,
    Outcome,
    WorkQueue,
    backoff_seconds,
    release_worker,
)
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


async def test_namespace_does_not_wait_for_the_lines_of_others(started):
    done = []

    async def reconcile(key):
        await asyncio.sleep(0)
        done.append(key.namespace)
        return DONE

    flood = [Key(f"busy-{team}", str(number)) for team in range(8) for number in range(200)]
    started(reconcile, *flood, Key("quiet", "run"))
    await await_eventually(lambda: len(done) > len(flood))
    assert done.index("quiet") < 20


@pytest.mark.parametrize(("is_released", "at_once"), [(False, 4), (True, 20)])
async def test_stuck_namespace_holds_only_its_own_workers(started, is_released, at_once):
    begun = []

    async def reconcile(key):
        begun.append(key.namespace)
        async with release_worker() if is_released else nullcontext():
            await asyncio.Event().wait()

    queue = started(reconcile, *(Key("stuck", str(number)) for number in range(100)))
    await await_eventually(lambda: len(begun) >= at_once)
    queue.add(Key("quiet", "run"))
    await await_eventually(lambda: "quiet" in begun)
    assert begun.count("stuck") == at_once
