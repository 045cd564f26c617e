"""Prices the tokens for which the CLI reported no cost. An unknown price is never guessed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Final

from jangar.comms.contracts.runspec import Price
from jangar.runner.formats.base import Format
from jangar.runner.formats.messages import AgentReport
from jangar.runner.formats.tokens import TokenCounts, dollars

#: This variable names the model when the stream does not. It overrides the command's model.
MODEL_VARIABLE: Final = "JANGAR_MODEL"
_TOKENS_PER_PRICE: Final = 1_000_000


@dataclass(frozen=True)
class Prices:
    table: Mapping[str, Price] = field(default_factory=dict)
    #: The model that is assumed when the stream names none.
    model: str | None = None

    def apply_to(self, report: AgentReport) -> AgentReport:
        """Adds the cost of the unpriced tokens, unless one of their models has no price."""
        costs = []
        for model, tokens in report.unpriced.items():
            if price := self.table.get(model or self.model or ""):
                costs.append(_cost(tokens, price))
            elif tokens:
                return report
        if not costs or report.usage is None:
            return report
        total = dollars(report.usage.get("costUsd", 0) + sum(costs))
        return replace(report, usage=report.usage | {"costUsd": total}, unpriced={})


def model_of(format_: Format, command: Sequence[str], env: Mapping[str, str]) -> str | None:
    return env.get(MODEL_VARIABLE) or format_.model_in(command)


def _cost(tokens: TokenCounts, price: Price) -> float:
    uncached = max(0, tokens.input - tokens.cached - tokens.cache_written)
    return (
        uncached * price["input"]
        + tokens.cached * price.get("cachedInput", price["input"])
        + tokens.cache_written * price.get("cacheWrite", price["input"])
        + (tokens.output + tokens.unlisted) * price["output"]
    ) / _TOKENS_PER_PRICE
