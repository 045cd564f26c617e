"""The checks of `jangar doctor`, and the types of their results."""

from collections.abc import Iterable
from enum import StrEnum
from importlib.metadata import version
from typing import Final

from pydantic import BaseModel, ConfigDict

#: The route at which a server checks itself, on its metrics port.
CHECKUP_PATH: Final = "/checkup"
VERSION: Final = version("jangar")
_MAX_LISTED_NAMES: Final = 6


class CheckState(StrEnum):
    OK = "ok"
    OFF = "off"
    SKIPPED = "skipped"
    WARNING = "warning"
    UNKNOWN = "unknown"
    FAILED = "failed"


class CheckResult(BaseModel):
    model_config = ConfigDict(frozen=True)

    check: str
    state: CheckState
    message: str
    fix: str | None = None

    @property
    def is_failure(self) -> bool:
        return self.state in (CheckState.UNKNOWN, CheckState.FAILED)


class CheckupReport(BaseModel):
    """A server's response at `CHECKUP_PATH`."""

    version: str = VERSION
    findings: list[CheckResult]


class Check:
    """Builds the results of one check. A result that reports a problem must name a fix."""

    def __init__(self, name: str) -> None:
        self.name = name

    def ok(self, message: str) -> CheckResult:
        return CheckResult(check=self.name, state=CheckState.OK, message=message)

    def off(self, message: str) -> CheckResult:
        return CheckResult(check=self.name, state=CheckState.OFF, message=message)

    def skipped(self) -> CheckResult:
        return CheckResult(
            check=self.name, state=CheckState.SKIPPED, message="fix the problems above first"
        )

    def warning(self, message: str, fix: str) -> CheckResult:
        return CheckResult(check=self.name, state=CheckState.WARNING, message=message, fix=fix)

    def unknown(self, message: str, fix: str) -> CheckResult:
        return CheckResult(check=self.name, state=CheckState.UNKNOWN, message=message, fix=fix)

    def failed(self, message: str, fix: str) -> CheckResult:
        return CheckResult(check=self.name, state=CheckState.FAILED, message=message, fix=fix)


CLUSTER: Final = Check("Cluster")
CRDS: Final = Check("CRDs")
PODS: Final = Check("Pods")
RBAC: Final = Check("RBAC")
LEADER: Final = Check("Leader")
NATS: Final = Check("NATS")
AGENTS: Final = Check("Agents")
POSTGRES: Final = Check("Postgres")
S3: Final = Check("S3")
SIGN_IN: Final = Check("Sign-in")
CHECKS: Final = (CLUSTER, CRDS, PODS, RBAC, LEADER, NATS, AGENTS, POSTGRES, S3)


def summarize(results: Iterable[CheckResult]) -> list[CheckResult]:
    """Sorts the results by check, without duplicates.

    If a check found any problem, its other results are left out.
    """
    distinct = list(dict.fromkeys(results))
    shown = []
    for check in CHECKS:
        own = [each for each in distinct if each.check == check.name]
        shown += [each for each in own if each.fix] or own
    return shown


def abbreviate_list(names: Iterable[str], separator: str = ", ") -> str:
    """Joins the first few names, and says how many more there are."""
    every = list(names)
    more = len(every) - _MAX_LISTED_NAMES
    return separator.join(every[:_MAX_LISTED_NAMES]) + (f" and {more} more" if more > 0 else "")


def fix_for(cause: str, fixes: dict[str, str], default_fix: str) -> str:
    """Returns the first fix whose key occurs in `cause`. This is for errors that have no code."""
    return next((fix for words, fix in fixes.items() if words in cause.lower()), default_fix)
