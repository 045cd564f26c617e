import asyncio

import pytest
from aiohttp.test_utils import TestClient, TestServer
from prometheus_client import CollectorRegistry

from jangar.server.probes import probes_app
from jangar.supervisor import RECOVERY_SECONDS, Supervisor
from tests.support.clock import FakeClock


class Rig:
    def __init__(self):
        self.clock, self.registry, self.delays = FakeClock(), CollectorRegistry(), []
        self.supervisor = Supervisor(self.registry, self.clock, self._sleep)

    async def _sleep(self, seconds):
        self.delays.append(seconds)
        self.clock.advance(seconds=seconds)


def crashing(times):
    """Make a service whose task group fails so many times, and which then returns."""
    errors = [KeyError("s3cret") for _ in range(times)]

    async def work():
        if errors:
            raise errors.pop()

    async def service():
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(work())

    return service


async def test_crashed_service_is_restarted_ever_more_slowly_while_the_others_go_on():
    rig, done, starts = Rig(), asyncio.Event(), []
    flaky = crashing(7)

    async def then_finish():
        await flaky()
        done.set()

    async def steady():
        starts.append("steady")
        await done.wait()

    await rig.supervisor.run({"steady": steady, "flaky": then_finish})

    assert starts == ["steady"]
    assert rig.delays == [1, 2, 4, 8, 16, 30, 30]
    restarts = "jangar_service_restarts_total"
    assert rig.registry.get_sample_value(restarts, {"service": "flaky"}) == 7
    assert rig.registry.get_sample_value(restarts, {"service": "steady"}) == 0


async def test_healthz_shows_a_crash_until_the_service_has_recovered():
    rig = Rig()
    await rig.supervisor.run({"ingester": crashing(2)})

    async with TestClient(TestServer(probes_app(rig.registry, rig.supervisor))) as client:
        crashed = await client.get("/healthz")
        assert crashed.status == 200
        assert await crashed.text() == (
            "degraded\ningester was restarted after KeyError (crashes in a row: 2)\n"
        )
        rig.clock.advance(seconds=RECOVERY_SECONDS)
        assert await (await client.get("/healthz")).text() == "ok\n"


async def test_service_that_fails_as_it_is_cancelled_is_not_restarted():
    rig, started = Rig(), asyncio.Event()

    async def service():
        started.set()
        try:
            await asyncio.Event().wait()
        finally:
            raise OSError("cannot close")

    running = asyncio.create_task(rig.supervisor.run({"rpc": service}))
    await started.wait()
    running.cancel()

    with pytest.raises(ExceptionGroup):
        await running
    assert not rig.delays
