"""What an ImplementationSpec keeps of the issue that it was written from.

The record is in the spec, so that one write stores an issue's text together with what the delivery
asks for. What came of it is in the status, which only the leader writes.
"""

from datetime import datetime
from typing import Literal, TypeAlias

from pydantic import Field

from jangar.resources.base import Model, Time
from jangar.resources.runs.status import FINAL_PHASES, Phase

State: TypeAlias = Literal["open", "closed", "deleted", "moved"]
RequestKind: TypeAlias = Literal["label", "comment"]


class Stamp(Model):
    at: datetime
    """When the issue had this value."""
    rank: int = 0
    """At equal times, the event that changed the value outranks one that only repeats it."""
    digest: str = ""
    """A hash of the value."""
    replaces: str | None = None
    """A hash of the value before it, if the event told."""
    weight: int = 0
    """Settles a tie that nothing else does."""


class Home(Model):
    repository: str | None = None
    """For GitHub: `owner/repo`."""
    organization: list[str] = []
    """The names by which its organization is known."""
    team: list[str] = []
    """For Linear: its team's id, key and name."""
    project: list[str] = []
    """For Linear: its project's id and name."""


class Request(Model):
    id: str
    """The same however often it is delivered."""
    kind: RequestKind
    """Whether the issue gained the trigger's labels, or a comment asked for a follow-up."""
    at: datetime
    """When it was made."""
    by: str
    """Who made it."""
    is_vouched_for: bool = False
    """Whether the delivery shows that they may. If not, the tracker is asked."""
    run: str = ""
    """The name that its AgentRun gets."""
    external_id: str = ""
    """The issue's name, as the run will know it."""
    summary: str | None = None
    """The run's summary."""
    text: str | None = None
    """The run's task, as it was then. It is dropped once the request is answered."""


class Issue(Model):
    id: str
    """The tracker's own id, which outlasts a rename."""
    former_ids: list[str] = []
    """Its ids before it was transferred."""
    version: str = ""
    """The newest time of change that the tracker has told."""
    state: State = "open"
    """`moved` means that another ImplementationSpec follows it now."""
    closed_at: datetime | None = None
    """When it was last closed. That calls off the runs that were asked for earlier."""
    home: Home = Field(default_factory=Home)
    """Where it is, for a source's scope."""
    stamps: dict[str, Stamp] = {}
    """For each part of the issue, the event that it was taken from."""
    requests: list[Request] = []
    """The latest requests for a run."""
    forgotten_until: datetime | None = None
    """The time of the last request that made room for newer ones."""


class Answer(Model):
    request: str
    """The request's id."""
    outcome: Literal["Waiting", "Started", "Delivered", "Refused", "Dropped"]
    """`Waiting` is for the run before it, and `Refused` for someone without the right.
    `Delivered` is for a comment that the run in flight read."""
    run: str | None = None
    """The AgentRun that was started, or whose inbox has the comment."""
    uid: str | None = None
    """That run's uid."""
    phase: Phase | None = None
    """That run's phase."""
    reason: str | None = None
    """Why the run waits or ended, or why none was started."""
    message: str | None = None
    """The first line of a failed run's message, or the `summary` output of another."""
    cost_usd: float | None = None
    """What the finished run cost."""
    pull_request: str | None = None
    """The address of its pull request."""

    @property
    def is_in_flight(self) -> bool:
        return self.outcome == "Started" and self.phase not in FINAL_PHASES


class Comment(Model):
    id: str
    """The tracker's id of it."""
    digest: str
    """A hash of what it says."""


class Setback(Model):
    message: str
    """Why the last call failed."""
    failures: int
    """How many have failed in a row."""
    retry_at: Time
    """When the next is due."""
