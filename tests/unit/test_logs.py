import pytest
import structlog

from jangar.logs import THROTTLE_SECONDS, LogThrottle
from tests.support.clock import FakeClock


def test_repeated_warning_is_held_back_and_counted():
    clock = FakeClock()
    throttle = LogThrottle(clock)
    assert throttle(None, "warning", {"event": "away"}) == {"event": "away"}
    for _ in range(3):
        with pytest.raises(structlog.DropEvent):
            throttle(None, "warning", {"event": "away"})
    assert throttle(None, "warning", {"event": "other"}) == {"event": "other"}
    assert throttle(None, "info", {"event": "away"}) == {"event": "away"}
    clock.advance(seconds=THROTTLE_SECONDS)
    assert throttle(None, "warning", {"event": "away"}) == {"event": "away", "repeats": 3}
