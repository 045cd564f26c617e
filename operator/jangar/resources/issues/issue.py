"""The record that an ImplementationSpec keeps of its issue.

The record is in the spec, so that one write stores both the issue's text and any run that the
delivery requests. The result of each request is in the status, which only the leader writes.
"""

from datetime import datetime
from typing import Literal, TypeAlias

from pydantic import Field

from jangar.resources.base import Model, Time
from jangar.resources.runs.status import FINAL_PHASES, Phase

State: TypeAlias = Literal["open", "closed", "deleted", "moved"]
RequestKind: TypeAlias = Literal["label", "comment", "review"]


class Stamp(Model):
    at: datetime
    """When the issue had this value."""
    rank: int = 0
    """At equal times, the event that changed the value outranks one that only repeats it."""
    digest: str = ""
    """A hash of the value."""
    replaces: str | None = None
    """A hash of the value before it, if the event gave it."""
    weight: int = 0
    """Breaks a tie that the other fields leave."""


class Home(Model):
    repository: str | None = None
    """For GitHub and Gitea: `owner/repo`."""
    organization: list[str] = []
    """The names by which its organization is known."""
    team: list[str] = []
    """For Linear: its team's id, key and name."""
    project: list[str] = []
    """For Linear: its project's id and name."""


class Request(Model):
    id: str
    """The request's id, which is the same in every delivery of it."""
    kind: RequestKind
    """Whether the issue gained the trigger's labels, a comment asked for a follow-up, or a pull
    request is to be reviewed."""
    at: datetime
    """When it was made."""
    by: str
    """Who made it."""
    is_vouched_for: bool = False
    """Whether the delivery proves that they may start a run. If not, the tracker is asked."""
    run: str = ""
    """The name that its AgentRun gets."""
    external_id: str = ""
    """The issue's `externalId` for this run."""
    summary: str | None = None
    """The run's summary."""
    text: str | None = None
    """The run's task at the time of the request. It is removed once the request is answered."""
    head: str | None = None
    """The commit to review."""


class EarlierText(Model):
    summary: str
    """The issue's title."""
    text: str
    """Its text."""


class Issue(Model):
    id: str
    """The tracker's own id, which a rename does not change."""
    former_ids: list[str] = []
    """Its ids before it was transferred."""
    version: str = ""
    """The latest modification time that the tracker has reported."""
    state: State = "open"
    """The issue's state. `moved` means that it was transferred and has another spec."""
    closed_at: datetime | None = None
    """When it was last closed. Runs that were requested before then are cancelled."""
    home: Home = Field(default_factory=Home)
    """Where the issue belongs, which is compared with the source's `scope`."""
    stamps: dict[str, Stamp] = {}
    """For each part of the issue, the event that it was taken from."""
    requests: list[Request] = []
    """The latest requests for a run."""
    forgotten_until: datetime | None = None
    """The time of the newest request that was pruned. No request up to then is recorded again."""
    unlabelled_at: datetime | None = None
    """When it was last seen without the trigger's labels, if its tracker does not say which label
    was added."""
    before_edit: EarlierText | None = None
    """What it said when a comment that is still waiting was written, if it was edited since."""
    is_pull_request: bool = False
    """Whether it is a person's pull request, which agents only review."""


class Answer(Model):
    request: str
    """The request's id."""
    outcome: Literal["Waiting", "Started", "Delivered", "Refused", "Dropped"]
    """`Waiting`: an earlier run has not finished. `Refused`: the requester lacks permission.
    `Delivered`: the running agent read the comment, so no new run was needed."""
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
    account: str | None = None
    """The agent's last words, shortened. Kept for the newest run."""
    changed: bool | None = None
    """Whether a run that pushes changed any file."""
    asked_at: Time | None = None
    """When the run asked the question that it is waiting on. A later comment answers it."""
    posted_question: str | None = None
    """Identifies the last of the run's questions that was posted."""
    is_posted: bool = False
    """Whether the run's review has been posted."""
    cost_usd: float | None = None
    """What the finished run cost."""
    pull_request: str | None = None
    """The address of its pull request."""
    work: Literal["Kept", "PartlyKept", "Lost"] | None = None
    """What became of the unpushed work of a run that did not succeed."""
    resumes: str | None = None
    """The run that this one continues. A request has one more answer for each such run."""

    @property
    def key(self) -> tuple[str, str | None]:
        """What tells this answer from the spec's others."""
        return self.request, self.run if self.resumes else None

    @property
    def is_in_flight(self) -> bool:
        return self.outcome == "Started" and self.phase not in FINAL_PHASES


class Comment(Model):
    id: str
    """The comment's id at the tracker."""
    digest: str
    """A hash of its text."""


class PullRequestEnd(Model):
    url: str
    """The pull request's address."""
    state: Literal["Merged", "Closed"]
    """How it ended."""


class Setback(Model):
    message: str
    """Why the last call failed."""
    failures: int
    """How many calls have failed in a row."""
    retry_at: Time
    """When the call is retried."""
