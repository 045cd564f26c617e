"""Asks the API for a usage report, and prints it."""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Final, Literal

from jangar.cli.api.client import Api
from jangar.cli.output import print_table
from jangar.cli.terminal import plain, progress

_UNKNOWN: Final = "unknown"
_NONE: Final = "-"
_HEADINGS: Final = (
    *("RUNS", "SUCCESS", "COST", "TOKENS-IN", "TOKENS-OUT"),
    *("PRS", "MERGED", "MERGE-RATE", "TIME-TO-MERGE", "COST/MERGE"),
)


@dataclass(frozen=True)
class UsageRequest:
    #: The groupings, with commas between them.
    by: str
    since: str
    until: str | None
    time_zone: str
    all_namespaces: bool
    output: Literal["table", "json", "csv"]

    async def show(self, api: Api, namespace: str) -> None:
        query = {
            "by": self.by or None,
            "since": self.since,
            "until": self.until,
            "timeZone": self.time_zone,
            "namespace": None if self.all_namespaces else namespace,
        }
        if self.output == "csv":
            async with api.open("GET", "/usage.csv", query) as response:
                print(plain(await response.text()), end="")
        elif self.output == "json":
            print(json.dumps(await api.get("/usage", query), indent=2))
        else:
            where = "the namespaces that you may read" if self.all_namespaces else namespace
            _print_report(await api.get("/usage", query), where)


def _print_report(report: dict[str, Any], where: str) -> None:
    by, total = report["by"], report["total"]
    since, until = (f"{datetime.fromisoformat(report[end]):%F %R}" for end in ("since", "until"))
    scope = f"{where}, from {since} until {until} ({report['timeZone']})"
    if not report["groups"]:
        return progress(f"No run ended and no pull request was opened in {scope}.")
    rows = [[*(name.upper() for name in by), *_HEADINGS]]
    for group in report["groups"]:
        rows.append([*(_name(name, group["key"][name]) for name in by), *_cells(group)])
    if len(report["groups"]) > 1:
        rows.append(["TOTAL", *[""] * (len(by) - 1), *_cells(total)])
    print_table(rows)
    progress(f"\nIn {scope}.")
    if lacking := total["runsWithUnknownCost"]:
        progress(
            f"The cost of {lacking:,} of {total['runs']:,} runs is not known, or only in part. "
            "A sum with + lacks some."
        )
    return None


def _name(grouping: str, value: str | None) -> str:
    if value is None:
        return "<unknown>" if grouping == "model" else "<none>"
    return value or '""'


def _cells(figures: dict[str, Any]) -> list[str]:
    is_partial = figures["runsWithUnknownCost"] > 0
    tokens = (figures["inputTokens"], figures["outputTokens"])
    return [
        f"{figures['runs']:,}",
        _percent(figures["successRate"]),
        _dollars(figures["costUsd"], is_partial),
        *(_UNKNOWN if count is None else f"{count:,}" for count in tokens),
        f"{figures['pullRequests']:,}",
        f"{figures['merged']:,}",
        _percent(figures["mergeRate"]),
        _duration(figures["medianSecondsToMerge"]),
        _dollars(figures["costPerMergedUsd"], is_partial) if figures["merged"] else _NONE,
    ]


def _percent(rate: float | None) -> str:
    if rate is None:
        return _NONE
    # Rounding must not hide the one run that failed, or the one that succeeded.
    return f"{min(max(rate, 0.01), 0.99) if 0 < rate < 1 else rate:.0%}"


def _dollars(amount: float | None, is_partial: bool) -> str:
    if amount is None:
        return _UNKNOWN
    return ("<$0.01" if 0 < amount < 0.005 else f"${amount:,.2f}") + "+" * is_partial


def _duration(seconds: int | None) -> str:
    if seconds is None:
        return _NONE
    minutes, hours, days = seconds // 60, seconds // 3600, seconds // 86_400
    if days:
        return f"{days}d{hours % 24}h"
    return f"{hours}h{minutes % 60}m" if hours else f"{minutes}m{seconds % 60}s"
