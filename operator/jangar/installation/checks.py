"""What a check found, and what to do about it."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Final

from pydantic import BaseModel, ConfigDict

_MOST_NAMED: Final = 6


class State(StrEnum):
    OK = "ok"
    OFF = "off"
    SKIPPED = "skipped"
    WARNING = "warning"
    UNKNOWN = "unknown"
    FAILED = "failed"


class Finding(BaseModel):
    model_config = ConfigDict(frozen=True)

    check: str
    state: State
    message: str
    fix: str | None = None

    @property
    def is_bad(self) -> bool:
        return self.state in (State.UNKNOWN, State.FAILED)


class Check:
    """Makes the findings of one check. Each fault comes with its fix."""

    def __init__(self, name: str) -> None:
        self.name = name

    def ok(self, message: str) -> Finding:
        return Finding(check=self.name, state=State.OK, message=message)

    def off(self, message: str) -> Finding:
        return Finding(check=self.name, state=State.OFF, message=message)

    def skipped(self) -> Finding:
        return Finding(check=self.name, state=State.SKIPPED, message="mend the above first")

    def warning(self, message: str, fix: str) -> Finding:
        return Finding(check=self.name, state=State.WARNING, message=message, fix=fix)

    def unknown(self, message: str, fix: str) -> Finding:
        return Finding(check=self.name, state=State.UNKNOWN, message=message, fix=fix)

    def failed(self, message: str, fix: str) -> Finding:
        return Finding(check=self.name, state=State.FAILED, message=message, fix=fix)


CLUSTER: Final = Check("Cluster")
CRDS: Final = Check("CRDs")
PODS: Final = Check("Pods")
RBAC: Final = Check("RBAC")
LEADER: Final = Check("Leader")
NATS: Final = Check("NATS")
AGENTS: Final = Check("Agents")
POSTGRES: Final = Check("Postgres")
CHECKS: Final = (CLUSTER, CRDS, PODS, RBAC, LEADER, NATS, AGENTS, POSTGRES)


def summary(findings: Iterable[Finding]) -> list[Finding]:
    """In the order of the checks, each finding once. Good news gives way to bad."""
    distinct = list(dict.fromkeys(findings))
    shown = []
    for check in CHECKS:
        own = [each for each in distinct if each.check == check.name]
        shown += [each for each in own if each.fix] or own
    return shown


def some_of(names: Iterable[str], separator: str = ", ") -> str:
    """The first few, and how many more there are."""
    every = list(names)
    more = len(every) - _MOST_NAMED
    return separator.join(every[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def fix_for(cause: str, fixes: dict[str, str], otherwise: str) -> str:
    """The fix under the first key that is part of `cause`, for errors that have only a text."""
    return next((fix for words, fix in fixes.items() if words in cause.lower()), otherwise)
