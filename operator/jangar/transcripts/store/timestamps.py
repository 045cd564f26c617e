"""Parses timestamps in the many formats that publishers use."""

import re
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

_NUMBER = re.compile(r"\d{9,19}(\.\d+)?")
# Go's time.String(): 2026-03-01 10:00:00.5 +0100 CET m=+0.1
_GO_SUFFIX = re.compile(r" ([+-]\d{4}) \S+( m=\S+)?$")
_ZONE_NAME = re.compile(r"\b[A-Z]{3,5}\b")
_UNIX_DATE = "%a %b %d %H:%M:%S UTC %Y"
_LAST_EPOCH_SECOND = 1e11


def parse_time(value: object) -> datetime | None:
    """Returns the time in UTC, or None if the value is not a time. No zone means UTC."""
    try:
        if isinstance(value, str) and len(value) <= 100:
            moment = _from_text(value.strip())
        elif isinstance(value, int | float) and not isinstance(value, bool):
            moment = _from_epoch(value)
        else:
            return None
        moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError, OSError):
        return None
    # Programs send year 1 or the Unix epoch for a time that they never set.
    return moment if 1970 < moment.year < 9999 else None


def _from_text(text: str) -> datetime:
    if _NUMBER.fullmatch(text):
        return _from_epoch(float(text))
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        text = _GO_SUFFIX.sub(r"\1", text)
    try:
        return datetime.fromisoformat(text.upper().removesuffix(" UTC"))
    except ValueError:
        pass
    try:
        return datetime.strptime(text, _UNIX_DATE).replace(tzinfo=UTC)
    except ValueError:
        moment = parsedate_to_datetime(text)
    if moment.tzinfo is None and _ZONE_NAME.search(text):
        raise ValueError("a zone's name, such as IST, can mean several offsets")
    return moment


def _from_epoch(number: float) -> datetime:
    """Accepts seconds, milli-, micro- or nanoseconds. Their ranges do not overlap after 1973."""
    for _ in range(3):
        if number >= _LAST_EPOCH_SECOND:
            number /= 1000
    return datetime.fromtimestamp(number, UTC)
