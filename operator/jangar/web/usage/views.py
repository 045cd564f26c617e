"""The usage report as the API gives it."""

from datetime import datetime
from typing import Self

from jangar.transcripts.ledger.reader import Sums
from jangar.web.models import ApiModel


class UsageFigures(ApiModel):
    runs: int
    """The runs that ended in the period."""
    succeeded: int
    failed: int
    cancelled: int
    success_rate: float | None
    """`succeeded` divided by `runs`."""
    cost_usd: float | None
    """The sum of the known costs. Null if costs are unknown and nothing is known to be spent."""
    runs_with_unknown_cost: int
    """How many runs may have spent something that `costUsd` lacks."""
    input_tokens: int | None
    """Cached ones included. A count of tokens is null if no agent reported it."""
    cached_input_tokens: int | None
    output_tokens: int | None
    pull_requests: int
    """The pull requests that were opened in the period. The next three say how they stand now."""
    merged: int
    closed: int
    open: int
    merge_rate: float | None
    """`merged` divided by `pullRequests`."""
    median_seconds_to_merge: int | None
    cost_per_merged_usd: float | None
    """`costUsd` divided by `merged`."""

    @classmethod
    def of(cls, sums: Sums, **own: object) -> Self:
        """`own` has the fields that a subclass adds."""
        figures = sums.model_dump()
        # A run that never started has spent 0, which must not pass for what the others spent.
        for name in ("cost_usd", "input_tokens", "cached_input_tokens", "output_tokens"):
            figures[name] = figures[name] or (None if _is_unknown(sums, name) else 0)
        cost, seconds = figures["cost_usd"], sums.median_seconds_to_merge
        derived = {
            "success_rate": _ratio(sums.succeeded, sums.runs),
            "open": sums.pull_requests - sums.merged - sums.closed,
            "merge_rate": _ratio(sums.merged, sums.pull_requests),
            "median_seconds_to_merge": None if seconds is None else round(seconds),
            "cost_per_merged_usd": _ratio(cost, sums.merged) if sums.runs else None,
        }
        return cls.model_validate(figures | derived | own)


class UsageGroup(UsageFigures):
    key: dict[str, str | None]
    """Its value for each of `by`. Null is no repository, no such label, or an unknown model."""


class UsageInterval(UsageFigures):
    start: datetime


class UsageReport(ApiModel):
    since: datetime
    until: datetime
    """The first moment that is not in the period."""
    time_zone: str
    by: list[str]
    total: UsageFigures
    """A workflow counts once here, even if its steps are in several groups."""
    groups: list[UsageGroup]
    """The costliest first."""
    series: list[UsageInterval]
    """Empty unless `interval` is given."""


def _is_unknown(sums: Sums, name: str) -> bool:
    return sums.runs_with_unknown_cost > 0 or (sums.runs > 0 and getattr(sums, name) is None)


def _ratio(part: float | None, whole: int) -> float | None:
    return round(part / whole, 6) if part is not None and whole else None
