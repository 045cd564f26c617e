"""The period of a report, and its days, weeks or months in a time zone."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Final, Literal, Self, TypeAlias
from zoneinfo import ZoneInfo

from jangar.transcripts.errors import InvalidInput

Interval: TypeAlias = Literal["day", "week", "month"]

MAX_INTERVALS: Final = 500
_YEARS: Final = range(1970, 3000)
_MONTH: Final = re.compile(r"\d{4}-\d\d", re.ASCII)
_DURATION: Final = re.compile(r"(\d{1,6})([mhdw])", re.ASCII)
_UNITS: Final = {"m": "minutes", "h": "hours", "d": "days", "w": "weeks"}


@dataclass(frozen=True)
class Period:
    """From `since` up to `until`, which is not a part of it. Both are in UTC."""

    since: datetime
    until: datetime
    zone: tzinfo

    @classmethod
    def parse(cls, since: str, until: str | None, time_zone: str, now: datetime) -> Self:
        zone = _zone_named(time_zone)
        # Runs end at whole seconds, and one that has ended in this second is included.
        now = now.replace(microsecond=0) + timedelta(seconds=1)
        start = _moment("since", since, zone, now)
        end = _moment("until", until, zone, now) if until else now
        if start >= end:
            raise InvalidInput(
                f"the period is empty: since ({start.astimezone(zone):%F %T}) must be before "
                f"until ({end.astimezone(zone):%F %T}), which is not a part of it"
            )
        return cls(start, end, zone)

    def starts_of(self, interval: Interval) -> list[datetime]:
        """Returns when each interval begins. The first is cut to the period, as the last is."""
        starts, day = [self.since], self.since.astimezone(self.zone).date()
        while True:
            day = _next(interval, day)
            if (start := datetime.combine(day, time(), self.zone).astimezone(UTC)) >= self.until:
                return starts
            if len(starts) == MAX_INTERVALS:
                raise InvalidInput(f"the period has over {MAX_INTERVALS} {interval}s: shorten it")
            starts.append(start)


def _next(interval: Interval, day: date) -> date:
    if interval == "month":
        return (day.replace(day=1) + timedelta(days=31)).replace(day=1)
    return day + timedelta(days=7 - day.weekday() if interval == "week" else 1)


def _zone_named(name: str) -> tzinfo:
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise InvalidInput(
            f'there is no time zone "{name}": give a name such as Europe/Berlin'
        ) from None


def _moment(name: str, text: str, zone: tzinfo, now: datetime) -> datetime:
    with suppress(ValueError, OverflowError):
        if ago := _DURATION.fullmatch(text):
            moment = now - timedelta(**{_UNITS[ago[2]]: int(ago[1])})
        else:
            moment = datetime.fromisoformat(f"{text}-01" if _MONTH.fullmatch(text) else text)
        if moment.year in _YEARS:
            return moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC)
    raise InvalidInput(
        f'{name} is "{text}": give a month (2026-03), a day (2026-03-15), a time '
        "(2026-03-15T09:30:00Z) or an age (12h, 30d), in the years 1970 to 2999"
    )
