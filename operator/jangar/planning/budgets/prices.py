"""What the runner is told about spending."""

from typing import cast

from jangar.comms.contracts.runspec import MAX_COST_VARIABLE, MAX_TOKENS_VARIABLE, BudgetSpec, Price
from jangar.resources.runs.budget import Budget
from jangar.settings.prices import PriceTable


def budget_spec(budget: Budget) -> BudgetSpec:
    return cast(BudgetSpec, budget.to_json())


def price_specs(table: PriceTable) -> dict[str, Price]:
    return {model: cast(Price, price.to_json()) for model, price in table.items()}


def allowance_variables(allowance: Budget | None) -> dict[str, str]:
    """Return the environment variables that give a pod its allowance.

    The allowance cannot go in the runner's spec, which is the same for every attempt.
    """
    allowance = allowance or Budget()
    limits = {MAX_COST_VARIABLE: allowance.max_cost_usd, MAX_TOKENS_VARIABLE: allowance.max_tokens}
    return {name: str(limit) for name, limit in limits.items() if limit is not None}
