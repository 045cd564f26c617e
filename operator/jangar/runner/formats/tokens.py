"""Token counts in one convention, to which each format converts those of its CLI."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Final, TypeAlias

_MAX_NUMBER: Final = 10**12


@dataclass(frozen=True, slots=True)
class TokenCounts:
    #: All input tokens, including `cached` and `cache_written`.
    input: int = 0
    cached: int = 0
    cache_written: int = 0
    output: int = 0
    #: Thinking that is billed as output, where the CLI lists it as neither input nor output.
    unlisted: int = 0

    def __add__(self, other: "TokenCounts") -> "TokenCounts":
        return self._plus(other, 1)

    def __sub__(self, other: "TokenCounts") -> "TokenCounts":
        return self._plus(other, -1)

    def __bool__(self) -> bool:
        return bool(self.input or self.output or self.unlisted)

    def _plus(self, other: "TokenCounts", sign: int) -> "TokenCounts":
        return TokenCounts(
            self.input + sign * other.input,
            self.cached + sign * other.cached,
            self.cache_written + sign * other.cache_written,
            self.output + sign * other.output,
            self.unlisted + sign * other.unlisted,
        )


#: The key is None where the stream does not name the model.
TokensByModel: TypeAlias = dict[str | None, TokenCounts]


def usage_of(parts: Iterable[TokenCounts], costs: Iterable[float | None] = ()) -> dict[str, float]:
    """Returns the totals as in `status.usage`. It has no cost if none of `costs` is known."""
    total = sum(parts, TokenCounts())
    usage: dict[str, float] = {
        "inputTokens": total.input,
        "cachedInputTokens": total.cached,
        "outputTokens": total.output,
    }
    if known := [cost for cost in costs if cost is not None]:
        usage["costUsd"] = dollars(sum(known))
    return usage


def dollars(amount: float) -> float:
    """Rounds away the error that adding floats introduces."""
    return round(amount, 9)


def count_in(fields: object, name: str) -> int:
    """Returns the count under `name`, or 0 if it is missing or invalid."""
    value = fields.get(name) if isinstance(fields, Mapping) else None
    return value if type(value) is int and 0 <= value < _MAX_NUMBER else 0


def cost_in(fields: Mapping[str, object], name: str) -> float | None:
    value = fields.get(name)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return value if 0 <= value < _MAX_NUMBER else None
