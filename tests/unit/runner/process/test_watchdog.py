import pytest

from jangar.runner.process.watchdog import Watchdog
from tests.support.clock import FakeClock


@pytest.mark.parametrize(
    ("timeout", "busy_until", "changes", "seconds", "was_over"),
    [
        (100, None, [False], 100, False),
        (100, None, [True], 40, True),
        (100, None, [True, True], 40, True),
        (100, None, [True, False], 100, False),
        (15, None, [True], 15, True),
        (100, 50, [True], 80, True),
        (60, 50, [True], 60, False),
    ],
    ids=[
        *("at work", "done", "done and noisy", "a new turn", "done just before its timeout"),
        *("a script that went on", "a script that runs into its timeout"),
    ],
)
def test_when_an_agent_is_stopped(timeout, busy_until, changes, seconds, was_over):
    clock = FakeClock()
    start = clock.monotonic()
    last_busy = busy_until and (lambda: start + busy_until)
    watchdog = Watchdog(start, timeout, None, lambda: None, 30, last_busy, clock)
    for is_over in changes:
        clock.advance(seconds=10)
        watchdog.set_over(is_over)

    deadline = watchdog.next_deadline

    assert (deadline.at - start, deadline.was_over) == (seconds, was_over)
