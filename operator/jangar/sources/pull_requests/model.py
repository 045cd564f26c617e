"""A pull request, its checks and its discussion, in a form that is the same for every forge."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, TypeAlias

from jangar.resources.pull_request import PullRequestState
from jangar.sources.texts.remarks import Remark

CheckState: TypeAlias = Literal["pending", "passed", "failed"]
ReviewState: TypeAlias = Literal["approved", "changes requested", "commented", "withdrawn"]


@dataclass(frozen=True, kw_only=True)
class PullRequest:
    number: int
    url: str
    state: PullRequestState
    head: str
    base: str
    merged_at: datetime | None = None
    is_draft: bool = False
    #: None while the forge does not know.
    has_conflict: bool | None = False
    #: True if the forge says that its protections forbid a merge.
    is_blocked: bool = False


@dataclass(frozen=True)
class Check:
    name: str
    state: CheckState
    summary: str = ""
    url: str = ""
    #: The forge's id of the job behind it, if it has one.
    job: int | None = None


@dataclass(frozen=True)
class CheckOutput:
    annotations: list[str] = field(default_factory=list)
    #: The end of the log, or why it could not be read.
    log: str = ""


@dataclass(frozen=True, kw_only=True)
class Review(Remark):
    #: `withdrawn` stands for a review that was dismissed, or is only requested.
    state: ReviewState
    commit: str


@dataclass(frozen=True, kw_only=True)
class LineComment(Remark):
    #: The id of the `Review` that it is part of.
    review: str
    #: What all comments of its thread have in common.
    thread: str
    path: str
    #: None for a comment on a whole file.
    line: int | None
    is_on_old_side: bool = False
    hunk: str = ""


@dataclass(frozen=True)
class Discussion:
    """Each list is in the order in which it was written."""

    comments: list[Remark] = field(default_factory=list)
    reviews: list[Review] = field(default_factory=list)
    line_comments: list[LineComment] = field(default_factory=list)

    @property
    def remarks(self) -> list[Remark]:
        return [*self.comments, *self.reviews, *self.line_comments]

    def has_mark(self, mark: str) -> bool:
        return any(each.body.startswith(mark.strip()) for each in self.remarks)


@dataclass(frozen=True)
class Activity:
    """A delivery's hint that pull requests may have changed. They are then read from the API."""

    repository_url: str
    number: int | None = None
    #: The commit whose checks have changed.
    commit: str | None = None
    #: The branch that was pushed to.
    branch: str | None = None
    #: The id of the workflow run in which a job has failed, if the API does not tell that.
    failed_workflow_run: int | None = None
