"""The backoff of calls to a tracker or a forge, which a status keeps for the next leader."""

from datetime import datetime, timedelta

from jangar.kube.workqueue import backoff_seconds
from jangar.resources.issues.issue import Setback
from jangar.sources.client import RateLimited


def next_setback(error: Exception, last: Setback | None, now: datetime) -> Setback:
    failures = last.failures if last else 0
    if isinstance(error, RateLimited):
        due = error.until
    else:
        due = now + timedelta(seconds=backoff_seconds(failures))
    return Setback(message=str(error), failures=failures + 1, retry_at=whole_second_after(due))


def whole_second_after(time: datetime) -> datetime:
    """A status keeps whole seconds, and what is due at a time must not come early."""
    return time.replace(microsecond=0) + timedelta(seconds=1)
