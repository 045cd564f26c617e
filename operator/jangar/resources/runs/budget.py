"""What a run may spend."""

from collections.abc import Iterable
from typing import Annotated, Self

from pydantic import Field

from jangar.resources.base import Model


class Budget(Model):
    max_cost_usd: Annotated[float, Field(ge=0, le=1_000_000)] | None = None
    """The cost in US dollars. No limit when absent."""
    max_tokens: Annotated[int, Field(ge=0, le=10**12)] | None = None
    """Tokens read and written, cached ones included. No limit when absent."""

    @classmethod
    def tightest(cls, budgets: Iterable[Self | None]) -> Self | None:
        """Combine budgets by taking the lowest of each limit. Returns None if there is no limit."""
        limits = [budget.model_dump(exclude_none=True) for budget in budgets if budget]
        names = {name for each in limits for name in each}
        lowest = {name: min(each[name] for each in limits if name in each) for name in names}
        return cls.model_validate(lowest) if lowest else None
