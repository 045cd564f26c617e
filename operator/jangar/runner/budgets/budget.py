"""An attempt's budget, and the check of its usage against that budget."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, Self

from jangar.comms.contracts.runspec import MAX_COST_VARIABLE, MAX_TOKENS_VARIABLE, RunnerSpec
from jangar.runner.errors import CannotStart

if TYPE_CHECKING:  # The formats are imported only once the agent runs.
    from jangar.runner.formats.base import Format
    from jangar.runner.formats.messages import AgentReport


class AttemptBudget(NamedTuple):
    cost_usd: float | None = None
    tokens: int | None = None

    @classmethod
    def read(cls, spec: RunnerSpec, env: Mapping[str, str]) -> Self:
        """Takes the lower of the spec's whole budget and the environment's remaining budget."""
        total = spec.get("budget", {})
        cost = _lowest(total.get("maxCostUsd"), _number_from(env, MAX_COST_VARIABLE))
        tokens = _lowest(total.get("maxTokens"), _number_from(env, MAX_TOKENS_VARIABLE))
        return cls(cost, None if tokens is None else int(tokens))

    @property
    def variables(self) -> dict[str, str]:
        """The budget as variables for the agent, so that a script can pass it to its CLI."""
        cost = {} if self.cost_usd is None else {MAX_COST_VARIABLE: format_usd(self.cost_usd)}
        return cost | ({} if self.tokens is None else {MAX_TOKENS_VARIABLE: str(self.tokens)})

    def after(self, usage: Mapping[str, float] | None) -> "AttemptBudget":
        """Returns what is left of it."""
        cost, tokens = (usage or {}).get("costUsd", 0), _tokens_in(usage or {})
        return AttemptBudget(
            None if self.cost_usd is None else max(0, self.cost_usd - cost),
            None if self.tokens is None else max(0, self.tokens - int(tokens)),
        )

    def is_used_up(self, usage: Mapping[str, float] | None) -> bool:
        return 0 in self.after(usage)

    def limited(self, command: list[str], format_: "Format") -> list[str]:
        """Returns the command with the CLI's own limit of cost, if it has one."""
        return command if self.cost_usd is None else format_.with_cost_limit(command, self.cost_usd)

    def overspending(self, usage: Mapping[str, float] | None) -> str | None:
        """Returns a message that names the exceeded limit, or None if there is none."""
        usage = usage or {}
        if self.cost_usd is not None and (cost := usage.get("costUsd", 0)) > self.cost_usd:
            allowed = format_usd(self.cost_usd)
            return f"The agent spent ${format_usd(cost)}, and its budget allowed ${allowed}"
        used = _tokens_in(usage)
        if self.tokens is not None and used > self.tokens:
            return f"The agent used {used:,} tokens, and its budget allowed {self.tokens:,}"
        return None

    def unchecked_limits(self, report: "AgentReport") -> list[str]:
        """Returns a message for each limit that the agent's complete output gave no usage for."""
        if report.is_unfinished or report.failure is not None:
            return []
        known = (report.usage or {}).keys()
        notes = []
        if self.cost_usd is not None and "costUsd" not in known:
            notes.append(
                "maxCostUsd was not checked: the agent reported no cost, and no tokens of a model "
                "with a price in JANGAR_MODEL_PRICES"
            )
        if self.tokens is not None and not known & {"inputTokens", "outputTokens"}:
            notes.append("maxTokens was not checked: the agent reported no tokens")
        return notes


def _tokens_in(usage: Mapping[str, float]) -> float:
    return usage.get("inputTokens", 0) + usage.get("outputTokens", 0)


def _number_from(env: Mapping[str, str], variable: str) -> float | None:
    if not (text := env.get(variable)):
        return None
    try:
        if 0 <= (value := float(text)) < 2**53:
            return value
    except ValueError:
        pass
    raise CannotStart(f"{variable} must be a number, 0 or above, not {text[:40]!r}")


def _lowest(*limits: float | None) -> float | None:
    return min((limit for limit in limits if limit is not None), default=None)


def format_usd(amount: float) -> str:
    """Returns a plain decimal number, with no exponent and no currency sign."""
    return f"{amount:.9f}".rstrip("0").rstrip(".")
