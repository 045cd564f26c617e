import pytest

from jangar.web.auth.rate_limit import BURST, MAX_DELAY_SECONDS, PER_SECOND, CallerRateLimit


def test_a_burst_passes_and_then_requests_wait_and_then_are_refused():
    pace = CallerRateLimit()

    waits = [pace.book("alice", now=0) for _ in range(10 * BURST)]

    booked = [wait for wait in waits if wait is not None]
    assert max(booked[:BURST]) == pytest.approx(0, abs=1e-6)
    assert booked[BURST] == pytest.approx(1 / PER_SECOND)
    assert len(booked) == pytest.approx(BURST + MAX_DELAY_SECONDS * PER_SECOND, abs=1)
    assert pace.book("bob", now=0) == 0
    assert pace.book("alice", now=MAX_DELAY_SECONDS + 1) == 0


def test_a_caller_who_waits_for_each_answer_is_slowed_to_the_rate_and_never_refused():
    pace, now = CallerRateLimit(), 0.0

    for _ in range(BURST + int(60 * PER_SECOND)):
        now += pace.book("alice", now)

    assert now == pytest.approx(60)
