"""What the ledger keeps of a run and of a pull request. The fields are named as its columns."""

from datetime import datetime
from enum import IntEnum
from typing import TypeAlias

from pydantic import BaseModel

from jangar.resources.pull_request import PullRequestState
from jangar.resources.runs.status import Phase


class Precedence(IntEnum):
    """Of two entries for one run, the higher stands, and of two equal ones the first."""

    #: Made without the run's whole, final status.
    INCOMPLETE = 0
    RESTORED = 1
    ORIGINAL = 2


class RunPart(BaseModel):
    """What a run, or one step of a workflow, has spent in all its attempts."""

    agent: str
    model: str | None = None
    repository: str | None = None
    pull_request_url: str | None = None
    input_tokens: int | None = None
    cached_input_tokens: int | None = None
    output_tokens: int | None = None
    cost_usd: float | None = None
    lacks_cost: bool


class RunEntry(BaseModel):
    uid: str
    precedence: Precedence
    namespace: str
    name: str
    labels: dict[str, str]
    phase: Phase
    finished_at: datetime
    parts: list[RunPart]


class PullRequestEntry(BaseModel):
    namespace: str
    repository: str
    number: int
    url: str
    agent: str
    labels: dict[str, str]
    state: PullRequestState
    opened_at: datetime
    closed_at: datetime | None = None
    observed_at: datetime


Entry: TypeAlias = RunEntry | PullRequestEntry
