import asyncio

import pytest
from prometheus_client import CollectorRegistry

from jangar.server.loop_lag import LoopLag
from tests.support.clock import FakeClock


async def test_only_the_time_beyond_the_interval_counts_as_lag():
    registry, clock, stalls = CollectorRegistry(), FakeClock(), [0, 3, 0]

    async def sleep(seconds):
        if not stalls:
            raise asyncio.CancelledError
        clock.advance(seconds=seconds + stalls.pop())

    with pytest.raises(asyncio.CancelledError):
        await LoopLag(registry, clock, sleep).run()
    name = "jangar_event_loop_lag_seconds"
    assert registry.get_sample_value(f"{name}_count") == 3
    assert registry.get_sample_value(f"{name}_sum") == pytest.approx(3, abs=0.001)
    assert registry.get_sample_value(f"{name}_bucket", {"le": "2.5"}) == 2
