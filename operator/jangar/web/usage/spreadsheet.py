"""Writes a usage report as CSV, in which no text can become a formula."""

import csv
import io
import re
from typing import Final

from jangar.web.usage.views import UsageFigures, UsageReport

UNKNOWN: Final = "unknown"

#: A spreadsheet that is set to split at semicolons or tabs also starts a cell after one of those.
_FORMULA_START: Final = re.compile(
    r'(^|[;\t\r\n])(?=[\s"]*[-+=@\uff0b\uff0d\uff1d\uff20])|^(?=[\t\r\n])'
)
_REPORTED: Final = ("costUsd", "inputTokens", "cachedInputTokens", "outputTokens")


def as_csv(report: UsageReport) -> str:
    """One row for each group. There is none for the total, which a column's sum would double."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*report.by, *(field.alias for field in UsageFigures.model_fields.values())])
    for group in report.groups:
        figures = group.model_dump(exclude={"key"})
        reported = (*_REPORTED, "costPerMergedUsd") if group.merged else _REPORTED
        cells = [_number(value, name in reported) for name, value in figures.items()]
        writer.writerow([*(as_text(group.key[name] or "") for name in report.by), *cells])
    return text.getvalue()


def as_text(cell: str) -> str:
    return _FORMULA_START.sub(lambda found: f"{found[0]}'", cell)


def _number(value: float | None, may_be_unknown: bool) -> str:
    if value is None:
        return UNKNOWN if may_be_unknown else ""
    return f"{value:.9f}".rstrip("0").rstrip(".") if isinstance(value, float) else str(value)
