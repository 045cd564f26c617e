"""A figure beside its baseline, and whether it meets its target."""

import sys
from dataclasses import dataclass


@dataclass(frozen=True)
class Target:
    bound: float
    is_floor: bool
    is_ratio: bool

    def is_met(self, value: float, baseline: float | None) -> bool:
        limit = self.bound
        if self.is_ratio:
            if baseline is None:
                return False
            limit *= baseline
        return value >= limit if self.is_floor else value <= limit

    def __str__(self) -> str:
        side = "at least" if self.is_floor else "at most"
        return f"{side} {self.bound:g}{' times the baseline' if self.is_ratio else ''}"


def at_least_times(factor: float) -> Target:
    return Target(factor, is_floor=True, is_ratio=True)


def at_most_times(factor: float) -> Target:
    return Target(factor, is_floor=False, is_ratio=True)


def at_most(amount: float) -> Target:
    """In the row's own unit, whatever the baseline is."""
    return Target(amount, is_floor=False, is_ratio=False)


@dataclass(frozen=True)
class Row:
    name: str
    """What is measured, and in which unit."""
    value: float | None
    """None if this machine cannot measure it."""
    baseline: float | None
    target: Target
    note: str = ""
    """What the baseline is, or why there is no value. It is only printed."""

    @property
    def holds(self) -> bool:
        return self.value is not None and self.target.is_met(self.value, self.baseline)

    def as_json(self) -> dict[str, object]:
        return {
            "name": self.name,
            "value": self.value,
            "baseline": self.baseline,
            "target": str(self.target),
            "holds": self.holds,
        }

    def __str__(self) -> str:
        if self.value is None:
            return f"NOT MEASURED  {self.name}: {self.note}"
        figures = _rounded(self.value)
        if self.baseline is not None:
            figures += f", baseline {_rounded(self.baseline)}"
        if self.baseline:
            figures += f" ({_rounded(self.value / self.baseline)} times)"
        verdict = "holds " if self.holds else "MISSES"
        note = f"\n        {self.note}" if self.note else ""
        return f"{verdict}  {self.name}: {figures}; target {self.target}{note}"


def scaled(count: int, scale: float, least: int = 1) -> int:
    return max(least, round(count * scale))


def say(progress: str) -> None:
    """Progress and side figures go to stderr, so that stdout holds only the rows."""
    print(f"  {progress}", file=sys.stderr, flush=True)


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"
