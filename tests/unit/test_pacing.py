import asyncio
from itertools import pairwise

import pytest

from jangar.pacing import Pacer, count_short_steps, note_watch_event, pause
from tests.support.clock import FakeClock


class Machine:
    """Time passes only while something works or sleeps."""

    def __init__(self, monkeypatch, free_seconds=0):
        self.clock, self.cpu, self.slept = FakeClock(), 0, 0
        self.pacer = Pacer(self.clock, free_seconds, cpu_time=lambda: self.cpu)
        real_sleep = asyncio.sleep

        async def sleep(seconds):
            self.slept += seconds
            self.clock.advance(seconds=seconds + 1e-6)
            await real_sleep(0)

        monkeypatch.setattr(asyncio, "sleep", sleep)

    async def work(self, seconds, times=1):
        for _ in range(times):
            self.cpu += seconds
            self.clock.advance(seconds=seconds)
            await pause()


async def test_long_computation_rests_as_long_as_it_works_and_lets_others_in(monkeypatch):
    machine, turns = Machine(monkeypatch), []

    async def other():
        while True:
            turns.append(machine.cpu)
            await asyncio.sleep(0)

    watching = asyncio.create_task(other())
    await machine.pacer.run("busy", machine.work(0.001, times=2000))
    watching.cancel()

    assert machine.slept == pytest.approx(2, abs=0.1)
    assert max(b - a for a, b in pairwise(turns)) < 0.012


@pytest.mark.parametrize(("seconds", "rest"), [(0.004, 0), (0.009, 0), (1, 0.95)])
async def test_only_the_owner_of_a_long_step_rests(monkeypatch, seconds, rest):
    machine = Machine(monkeypatch, free_seconds=0.005)

    async def step():
        machine.cpu += seconds
        machine.clock.advance(seconds=seconds)
        return "result"

    assert await machine.pacer.run("busy", step()) == "result"
    assert machine.pacer.rest_of("busy") == pytest.approx(rest)
    assert machine.pacer.rest_of("quiet") == 0


@pytest.mark.parametrize(("are_counted", "rest"), [(False, 0), (True, 0.35)])
async def test_short_steps_add_up_only_where_that_is_asked_for(monkeypatch, are_counted, rest):
    machine = Machine(monkeypatch, free_seconds=0.005)

    async def reader():
        if are_counted:
            count_short_steps()
        await machine.work(0.004)

    for _ in range(100):
        await machine.pacer.run("busy", reader())

    assert machine.pacer.rest_of("busy") == pytest.approx(rest)


@pytest.mark.parametrize(("backlog", "handled_first"), [(30, 30), (1000, 100)])
async def test_paced_work_gives_way_to_a_watchs_backlog_but_not_for_ever(backlog, handled_first):
    handled = []

    async def watch():
        for event in range(backlog):
            note_watch_event()
            handled.append(event)
            await asyncio.sleep(0)

    watching = asyncio.create_task(watch())
    await Pacer(FakeClock()).wait("anyone")
    watching.cancel()

    assert len(handled) == handled_first


async def test_errors_and_cancellation_pass_through():
    pacer, cleaned = Pacer(FakeClock()), []

    async def fails():
        await asyncio.sleep(0)
        raise KeyError("its own")

    async def waits():
        try:
            await asyncio.Event().wait()
        finally:
            await asyncio.sleep(0)
            cleaned.append(True)

    with pytest.raises(KeyError, match="its own"):
        await pacer.run("a", fails())
    with pytest.raises(TimeoutError):
        async with asyncio.timeout(0):
            await pacer.run("a", waits())
    assert cleaned
