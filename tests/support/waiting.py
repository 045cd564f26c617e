"""Waiting for a condition. A check holds when it returns something true, which is passed on.

A check may also fail with an AssertionError, which is shown if it never holds. So a check that
only asserts must end with `return True`.
"""

import asyncio
import inspect
import time


def eventually(check, timeout=60.0, interval=0.05):
    started = time.monotonic()
    while True:
        try:
            if outcome := check():
                return outcome
        except AssertionError as error:
            outcome = error
        _give_up_after(started + timeout, check, outcome, timeout)
        time.sleep(_pause(started, interval))


async def await_eventually(check, timeout=60.0, interval=0.05):
    """As `eventually`, for a check that may return an awaitable."""
    started = time.monotonic()
    while True:
        try:
            outcome = check()
            if inspect.isawaitable(outcome):
                outcome = await outcome
            if outcome:
                return outcome
        except AssertionError as error:
            outcome = error
        _give_up_after(started + timeout, check, outcome, timeout)
        await asyncio.sleep(_pause(started, interval))


def _pause(started, interval):
    """A long wait asks less often, which leaves the CPU to what it waits for."""
    return max(interval, min((time.monotonic() - started) / 10, 0.25))


def _give_up_after(deadline, check, outcome, timeout):
    __tracebackhide__ = True
    if time.monotonic() >= deadline:
        name = getattr(check, "__qualname__", repr(check))
        cause = outcome if isinstance(outcome, AssertionError) else None
        raise AssertionError(f"{name} did not hold in {timeout:g} s; last: {outcome!r}") from cause
