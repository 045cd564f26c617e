from datetime import UTC, datetime

import pytest

from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.ledger.period import Period

NOW = datetime(2026, 4, 15, 11, 59, 59, 500, tzinfo=UTC)


@pytest.mark.parametrize(
    ("since", "zone", "start"),
    [
        ("2026-03", "UTC", "2026-03-01 00:00"),
        ("2026-03", "Europe/Berlin", "2026-02-28 23:00"),
        ("2026-04-01", "Europe/Berlin", "2026-03-31 22:00"),
        ("2026-04-01T09:30", "Asia/Kolkata", "2026-04-01 04:00"),
        ("2026-04-01T09:30:00Z", "Asia/Kolkata", "2026-04-01 09:30"),
        ("30d", "Europe/Berlin", "2026-03-16 12:00"),
        ("90m", "UTC", "2026-04-15 10:30"),
    ],
)
def test_since(since, zone, start):
    period = Period.parse(since, None, zone, NOW)
    assert (f"{period.since:%F %R}", f"{period.until:%F %T}") == (start, "2026-04-15 12:00:00")


@pytest.mark.parametrize(
    ("since", "until", "zone", "words"),
    [
        ("yesterday", None, "UTC", 'since is "yesterday"'),
        ("2026-02-30", None, "UTC", "give a month"),
        ("999999w", None, "UTC", "in the years"),
        ("1d", "9999-12-31T23:59:59-12:00", "UTC", "until is"),
        ("2026-03", "2026-03-01", "UTC", "the period is empty"),
        ("1d", None, "Mars/Olympus", "no time zone"),
        ("1d", None, "Europe", "no time zone"),
        ("1d", None, "../UTC", "no time zone"),
    ],
)
def test_bad_period_is_refused(since, until, zone, words):
    with pytest.raises(InvalidInput, match=words):
        Period.parse(since, until, zone, NOW)


@pytest.mark.parametrize(
    ("interval", "until", "starts"),
    [
        ("day", "2026-03-31", ["03-27 23", "03-28 23", "03-29 22"]),
        ("week", "2026-04-07", ["03-27 23", "03-29 22", "04-05 22"]),
        ("month", "2026-06", ["03-27 23", "03-31 22", "04-30 22"]),
    ],
)
def test_intervals_follow_the_clocks_of_the_zone(interval, until, starts):
    period = Period.parse("2026-03-28", until, "Europe/Berlin", NOW)
    assert [f"{start:%m-%d %H}" for start in period.starts_of(interval)] == starts
