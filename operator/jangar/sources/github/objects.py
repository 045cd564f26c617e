"""The objects in the answers of GitHub's API. Gitea's have the same form, and a few other names."""

from typing import Annotated, Final, Literal, TypeAlias

from pydantic import AliasChoices, BaseModel, Field

from jangar.sources.issues.events import Moment, Storable
from jangar.sources.pull_requests import model
from jangar.sources.pull_requests.model import CheckState, ReviewState
from jangar.sources.texts.remarks import Remark

Commit: TypeAlias = Annotated[str, Field(pattern="^[0-9a-f]{40,64}$")]

_MAX_NAME: Final = 200
_MAX_SUMMARY: Final = 4000
_REVIEW_STATES: Final[dict[str, ReviewState]] = {
    "approved": "approved",
    **dict.fromkeys(("changes_requested", "request_changes"), "changes requested"),
    **dict.fromkeys(("commented", "comment"), "commented"),
}
#: A check that was cancelled, or waits for a person, has no result that an agent could mend.
_CHECK_STATES: Final[dict[str, CheckState]] = {
    **dict.fromkeys(("success", "neutral", "skipped", "warning"), "passed"),
    **dict.fromkeys(("failure", "error", "timed_out", "startup_failure"), "failed"),
}


class User(BaseModel):
    login: Storable
    type: str = "User"


class Comment(BaseModel):
    id: int
    body: Storable | None = None
    #: None for an account that was deleted.
    user: User | None = None
    at: Moment | None = Field(None, validation_alias=AliasChoices("created_at", "submitted_at"))

    @property
    def author(self) -> str:
        return self.user.login if self.user else "ghost"

    def fields(self, kind: str) -> dict[str, object]:
        return {
            "id": f"{kind}/{self.id}",
            "author": self.author,
            "is_bot": bool(self.user and self.user.type == "Bot"),
            "body": self.body or "",
            "at": self.at,
        }

    def to_remark(self) -> Remark:
        return Remark(**self.fields("comment"))  # type: ignore[arg-type]


class Review(Comment):
    state: str
    commit_id: str | None = None
    #: Only Gitea has these two.
    dismissed: bool = False
    comments_count: int = 0

    def to_review(self) -> model.Review:
        state = None if self.dismissed else _REVIEW_STATES.get(self.state.lower())
        return model.Review(
            **self.fields("review"),  # type: ignore[arg-type]
            state=state or "withdrawn",
            commit=self.commit_id or "",
        )


class LineComment(Comment):
    pull_request_review_id: int | None = None
    path: Storable
    diff_hunk: Storable = ""
    #: GitHub has these four. `line` is None once the lines have changed.
    in_reply_to_id: int | None = None
    line: int | None = None
    original_line: int | None = None
    side: str | None = None
    #: In Gitea's answers these are the line in the new file, or else that in the old one.
    position: int | None = None
    original_position: int | None = None

    def to_line_comment(
        self, thread: str, line: int | None, *, is_on_old_side: bool
    ) -> model.LineComment:
        return model.LineComment(
            **self.fields("line"),  # type: ignore[arg-type]
            review=f"review/{self.pull_request_review_id}",
            thread=thread,
            path=self.path,
            line=line,
            is_on_old_side=is_on_old_side,
            hunk=self.diff_hunk,
        )


class Repository(BaseModel):
    full_name: str


class Branch(BaseModel):
    ref: Annotated[Storable, Field(max_length=1024)]
    sha: Commit
    #: None if it was a fork that has been deleted.
    repo: Repository | None = None


class PullRequestText(BaseModel):
    number: int
    #: Its id in GitHub's GraphQL API.
    node_id: str = ""
    title: str
    body: str | None = None
    draft: bool = False


class PullRequest(BaseModel):
    number: int
    html_url: Annotated[Storable, Field(max_length=2048)]
    state: Literal["open", "closed"]
    merged: bool = False
    merged_at: Moment | None = None
    draft: bool = False
    head: Branch
    base: Branch
    mergeable: bool | None = None
    mergeable_state: str | None = None
    #: Only Gitea has this.
    merge_base: str | None = None

    def to_pull_request(self) -> model.PullRequest:
        return model.PullRequest(
            number=self.number,
            url=self.html_url,
            state="Merged" if self.merged else "Open" if self.state == "open" else "Closed",
            head=self.head.sha,
            base=self.base.ref,
            merged_at=self.merged_at if self.merged else None,
            is_draft=self.draft,
            has_conflict=None if self.mergeable is None else not self.mergeable,
            # An admin's token could merge past the protections that these states stand for.
            is_blocked=self.mergeable_state not in (None, "clean", "has_hooks"),
        )


class Status(BaseModel):
    id: int
    context: Storable
    state: str = Field(validation_alias=AliasChoices("state", "status"))
    description: Storable | None = None
    target_url: Storable | None = None

    def to_check(self) -> model.Check:
        return _check(self.context, self.state, self.description, self.target_url)


class _Output(BaseModel):
    title: Storable | None = None
    summary: Storable | None = None


class CheckRun(BaseModel):
    id: int
    name: Storable
    conclusion: str | None = None
    html_url: Storable | None = None
    output: _Output = Field(default_factory=_Output)

    def to_check(self) -> model.Check:
        summary = "\n".join(filter(None, (self.output.title, self.output.summary)))
        return _check(self.name, self.conclusion or "", summary, self.html_url, self.id)


class WorkflowRun(BaseModel):
    id: int


class Annotation(BaseModel):
    path: Storable
    start_line: int | None = None
    annotation_level: str | None = None
    message: Storable | None = None

    def __str__(self) -> str:
        return f"{self.path}:{self.start_line}: {self.annotation_level}: {self.message}"[:1000]


class _Tip(BaseModel):
    sha: Commit = Field(validation_alias=AliasChoices("sha", "id"))


class BranchTip(BaseModel):
    commit: _Tip


class File(BaseModel):
    content: str


def _check(
    name: str, state: str, summary: str | None, url: str | None, job: int | None = None
) -> model.Check:
    known = _CHECK_STATES.get(state, "pending")
    return model.Check(
        name[:_MAX_NAME], known, (summary or "")[:_MAX_SUMMARY], (url or "")[:2048], job
    )
