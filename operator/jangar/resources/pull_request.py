"""AgentPullRequest: a pull request that a run has opened, and the runs that have worked on it."""

from datetime import datetime
from typing import Final, Literal, TypeAlias

from pydantic import Field

from jangar.resources.base import (
    GROUP,
    Column,
    Model,
    Name,
    SecretKeyReference,
    Time,
    Url,
)
from jangar.resources.issues.implementation import Work
from jangar.resources.issues.issue import Setback
from jangar.resources.restore import RestorableResource, RestorableStatus
from jangar.resources.runs.git import FollowUp, ForgeName, MergeMethod, RefName
from jangar.resources.runs.run import RunTemplate
from jangar.resources.runs.status import FINAL_PHASES, Phase, Usage

#: This label on an AgentRun names the AgentPullRequest that it works on.
PULL_REQUEST_LABEL: Final = f"{GROUP}/pull-request"
#: A webhook delivery changes this annotation, which makes the leader read the pull request.
NOTIFIED_ANNOTATION: Final = f"{GROUP}/notified"
#: The annotations with this prefix hold the ids of the newest workflow runs that have failed.
WORKFLOW_RUN_ANNOTATION: Final = f"{GROUP}/workflow-run-"

PullRequestState: TypeAlias = Literal["Open", "Merged", "Closed"]
ChecksState: TypeAlias = Literal["None", "Pending", "Passed", "Failed", "Unknown"]
RunCause: TypeAlias = Literal["opened", "request", "checks", "reviews", "conflicts"]


class AgentPullRequestSpec(Model):
    url: Url
    """The pull request's web page."""
    number: int = Field(ge=1)
    """Its number."""
    forge: ForgeName
    """What its server runs."""
    repository: Url
    """The address from which its repository is cloned."""
    branch: RefName
    """Its branch."""
    secret_ref: SecretKeyReference
    """The credential with which it is read, commented on and merged."""
    opened_by: Name
    """The AgentRun that opened it."""
    follow_up: FollowUp | None = None
    """That run's `git.followUp`. Change it here to change it for this pull request."""
    auto_merge: MergeMethod | None = None
    """That run's `git.autoMerge`."""
    work: Work
    """That run's work, of which each follow-up is reminded."""
    run_template: RunTemplate
    """The spec of each follow-up, without the work."""


class PullRequestRun(Model):
    name: str
    """The AgentRun's name."""
    cause: RunCause
    """Why it was started. `request` is anything that a person asked for."""
    feedback: list[str] = []
    """The ids of the checks, reviews, comments and conflicts that it was given."""
    has_other_agent: bool = False
    """Whether its Agent is not that of the follow-ups, which then do not get its session."""
    phase: Phase | None = None
    """Its phase."""
    reason: str | None = None
    """Why it ended."""
    finished_at: Time | None = None
    """When it ended."""
    commit: str | None = None
    """The commit that it pushed, if it changed anything."""
    account: str | None = None
    """The agent's last words, shortened, or why it failed. Kept for the newest runs."""
    usage: Usage | None = None
    """What it spent."""
    posted_question: str | None = None
    """Identifies the last of its questions that was posted."""
    is_reported: bool = True
    """False while its result has yet to be posted on the pull request."""

    @property
    def is_in_flight(self) -> bool:
        return self.phase not in FINAL_PHASES

    @property
    def is_remembered(self) -> bool:
        """Whether a follow-up is told of its answer, and may resume its session."""
        return self.phase is Phase.SUCCEEDED and not self.has_other_agent


class Problem(Model):
    id: str
    """The id of the failed check or the conflict."""
    since: Time
    """When it was first seen."""


class AgentPullRequestStatus(RestorableStatus):
    url: str | None = None
    """The pull request's web page."""
    state: PullRequestState | None = None
    """Its state when it was last read."""
    reason: str | None = None
    """What it waits for, in one word."""
    message: str | None = None
    """The same for people."""
    head: str | None = None
    """The commit at the tip of its branch."""
    base: str | None = None
    """The branch that it would be merged into."""
    checks: ChecksState | None = None
    """The checks of `head` together. `Unknown` means that the credential may not read them."""
    rounds: int | None = None
    """How many runs failed checks, reviews and conflicts have started."""
    runs: list[PullRequestRun] = []
    """Its runs, oldest first."""
    usage: Usage | None = None
    """What they have spent together."""
    closed_at: Time | None = None
    """When Jangar saw it merged or closed."""
    merged_at: Time | None = None
    """When it was merged, by the forge's clock."""
    changed_at: Time | None = None
    """When Jangar last saw it change."""
    next_read_at: Time | None = None
    """When it is read next, unless a delivery comes first."""
    notified: str | None = None
    """The last notification that has been acted on."""
    problems: list[Problem] = []
    """The failed checks and conflicts that have been seen on `head`."""
    ignored: list[str] = []
    """The ids of strangers' reviews and comments, and of requests that the issue handles."""
    held: list[str] | None = None
    """The ids of the failed checks and the conflict that it had when it was restored from a
    backup. They start no run, since they may have had one."""
    started: int = 0
    """How many runs this resource has started. It fixes the next one's name."""
    setback: Setback | None = None
    """Set while calls to the forge fail."""

    @property
    def in_flight(self) -> list[PullRequestRun]:
        return [each for each in self.runs if each.is_in_flight]


class AgentPullRequest(RestorableResource[AgentPullRequestSpec, AgentPullRequestStatus]):
    """A pull request that a run has opened. The operator creates it."""

    plural = "agentpullrequests"
    short_names = ("apr", "agentpr", "agentprs")
    columns = (
        Column(name="State", json_path=".status.state"),
        Column(name="Reason", json_path=".status.reason"),
        Column(name="Checks", json_path=".status.checks"),
        Column(name="Rounds", json_path=".status.rounds", type="integer"),
        Column(name="Cost", json_path=".status.usage.costUsd", type="number"),
        Column(name="URL", json_path=".spec.url"),
        Column(name="Message", json_path=".status.message", priority=1),
    )

    spec: AgentPullRequestSpec
    """The pull request, and how Jangar works on it."""
    status: AgentPullRequestStatus = Field(default_factory=AgentPullRequestStatus)
    """How it stands."""

    @property
    def is_open(self) -> bool:
        return self.status.state in (None, "Open")

    @property
    def workflow_runs(self) -> list[int]:
        """The ids in the annotations with `WORKFLOW_RUN_ANNOTATION`, newest first."""
        noted = self.metadata.annotations.items()
        ids = (id for key, id in noted if key.startswith(WORKFLOW_RUN_ANNOTATION))
        return sorted(map(int, filter(str.isdecimal, ids)), reverse=True)

    def takes_comment(self, written_at: datetime) -> bool:
        """Whether it answers a `/jangar` in its conversation even if it has an issue that could."""
        closed_at = self.status.closed_at
        return bool(self.spec.follow_up) and not (closed_at and closed_at < written_at)
