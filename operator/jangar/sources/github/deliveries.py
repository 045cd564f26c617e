"""Parses GitHub's webhook deliveries. The signature covers the body, but none of the headers."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Final, Literal

from pydantic import AfterValidator, BaseModel, Field

from jangar.resources.issues.issue import Home, State
from jangar.resources.issues.source import ReviewEvent
from jangar.sources.github.api import REPOSITORY
from jangar.sources.github.objects import Branch
from jangar.sources.issues.events import (
    Ignored,
    IssueEvent,
    IssueLocation,
    IssuePart,
    IssueSnapshot,
    IssueText,
    Labelling,
    Moment,
    NewComment,
    ReviewAsk,
    Storable,
    label_names,
    parse,
    part,
)
from jangar.sources.pull_requests.posts import OWN_PULL_REQUEST

EVENT_HEADER = "X-GitHub-Event"
_REVIEW_EVENTS: Final[dict[str, ReviewEvent]] = {
    **dict.fromkeys(("opened", "reopened", "ready_for_review"), "opened"),
    "synchronize": "updated",
    "review_requested": "reviewRequested",
}

#: A deletion is stamped with this time, so that no other event can override it.
_FAR_FUTURE: Final = datetime(9999, 1, 1, tzinfo=UTC)


def _check_repository(name: str) -> str:
    if not REPOSITORY.fullmatch(name):
        raise ValueError("it is not like owner/repo")
    return name


class _User(BaseModel):
    login: Annotated[str, Field(pattern=r"^[A-Za-z0-9_][-\w.\[\]]{0,99}$")]
    type: str = "User"


class _Label(BaseModel):
    name: Storable


class _Repository(BaseModel):
    full_name: Annotated[str, AfterValidator(_check_repository)]
    updated_at: Moment | None = None


class _Issue(BaseModel):
    id: int
    number: Annotated[int, Field(ge=1, lt=2**63)]
    title: Storable
    body: Storable | None = None
    html_url: Annotated[Storable, Field(max_length=2048)]
    updated_at: Moment
    labels: list[_Label] | None = None
    state: Literal["open", "closed"] | None = None
    user: _User | None = None
    author_association: str | None = None
    pull_request: object = None


class _Comment(BaseModel):
    id: int
    body: Storable
    user: _User
    created_at: Moment
    author_association: str | None = None


class _Before(BaseModel):
    value: Storable | None = Field(default=None, alias="from")


class _Changes(BaseModel):
    title: _Before | None = None
    body: _Before | None = None
    old_issue: _Issue | None = None
    new_issue: _Issue | None = None
    new_repository: _Repository | None = None


class _Payload(BaseModel):
    action: str
    issue: _Issue
    repository: _Repository
    sender: _User | None = None
    label: _Label | None = None
    comment: _Comment | None = None
    changes: _Changes = Field(default_factory=_Changes)


class _PullRequest(_Issue):
    head: Branch
    draft: bool = False


class _PullRequestPayload(_Payload):
    issue: _PullRequest = Field(alias="pull_request")


def read(headers: Mapping[str, str], payload: object, now: datetime) -> IssueEvent:
    kind = headers.get(EVENT_HEADER)
    if kind == "ping":
        raise Ignored("a ping, and its signature is right")
    if kind == "pull_request":
        return _of_pull_request(parse(_PullRequestPayload, payload))
    if kind not in ("issues", "issue_comment"):
        raise Ignored(
            "only the events about issues and about Jangar's pull requests are of interest"
        )
    event = parse(_Payload, payload)
    # Decide by the signed body, not by the header. Otherwise a deleted comment could be passed off
    # as a deleted issue.
    if event.comment:
        command = _command(event.action, event.comment)
        if event.issue.pull_request:
            return IssueEvent(str(event.issue.id), None, command, pull_request=event.issue.html_url)
        return IssueEvent(str(event.issue.id), _snapshot(event), command)
    if event.issue.pull_request:
        raise Ignored("it is about a pull request, not an issue")
    changes = event.changes
    if changes.new_issue and changes.new_repository:
        moved = _Payload(
            action="opened", issue=changes.new_issue, repository=changes.new_repository
        )
        return IssueEvent(
            str(moved.issue.id),
            _snapshot(moved),
            former_id=str(event.issue.id),
            former_home=_home(event.repository),
        )
    if changes.old_issue:
        return IssueEvent(
            str(event.issue.id), _snapshot(event), former_id=str(changes.old_issue.id)
        )
    return IssueEvent(str(event.issue.id), _snapshot(event), _labelling(event))


def _of_pull_request(event: _PullRequestPayload) -> IssueEvent:
    pull, sender = event.issue, event.sender
    if OWN_PULL_REQUEST in (pull.body or ""):
        raise Ignored("Jangar does not review its own pull requests")
    cause = _labelling(event) if event.action == "labeled" else _REVIEW_EVENTS.get(event.action)
    ask = None
    # Nobody expects a review of a draft, unless they ask for one.
    if cause and sender and not (pull.draft and cause in ("opened", "updated")):
        is_fork = not pull.head.repo or pull.head.repo.full_name != event.repository.full_name
        ask = ReviewAsk(cause, pull.head.sha, is_fork, pull.updated_at, sender.login)
    return IssueEvent(f"pull/{pull.id}", _snapshot(event), ask, is_pull_request=True)


def _command(action: str, comment: _Comment) -> NewComment:
    if action != "created":
        raise Ignored("only a new comment can ask for a follow-up")
    if comment.user.type == "Bot":
        raise Ignored("a bot cannot ask for a follow-up")
    # Only the owner is trusted at once, since a member or collaborator may have only read access.
    is_owner = comment.author_association == "OWNER"
    return NewComment(
        str(comment.id), comment.body, comment.created_at, comment.user.login, is_owner
    )


def _labelling(event: _Payload) -> Labelling | None:
    issue, sender = event.issue, event.sender
    added = {"labeled": [event.label], "opened": issue.labels}.get(event.action)
    if not (added and sender):
        return None
    # An issue template adds labels in the name of whoever opens the issue. GitHub checks the
    # permission of anyone else who adds a label.
    is_author = issue.user is None or issue.user.login == sender.login
    is_vouched_for = not is_author or sender.type == "Bot" or issue.author_association == "OWNER"
    names = [label.name for label in added if label] or None
    return Labelling(names, issue.updated_at, sender.login, is_vouched_for)


def _snapshot(event: _Payload) -> IssueSnapshot:
    issue, repository = event.issue, event.repository
    at, name = issue.updated_at, repository.full_name
    # Renaming a repository changes its `updated_at`, but not the issue's.
    renamed = int(repository.updated_at.timestamp()) if repository.updated_at else 0
    return IssueSnapshot(
        version=f"{at.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
        place=part(IssueLocation(f"{name}#{issue.number}", _home(repository)), at, weight=renamed),
        url=part(issue.html_url, at, weight=renamed),
        text=_text(event),
        labels=_labels(event),
        state=_state(event),
        lost_label=event.label.name if event.label and event.action == "unlabeled" else None,
    )


def _home(repository: _Repository) -> Home:
    name = repository.full_name
    return Home(repository=name, organization=[name.partition("/")[0]])


def _text(event: _Payload) -> IssuePart[IssueText]:
    issue, changes = event.issue, event.changes
    title = (changes.title.value or "") if changes.title else issue.title
    before = IssueText.of(title, changes.body.value if changes.body else issue.body)
    text = IssueText.of(issue.title, issue.body)
    return part(text, issue.updated_at, rank=_rank(event, "edited"), before=before)


def _labels(event: _Payload) -> IssuePart[list[str]] | None:
    if event.issue.labels is None:
        return None
    names = label_names(label.name for label in event.issue.labels)
    before = label_names({*names} ^ {event.label.name}) if event.label else None
    rank = _rank(event, "labeled", "unlabeled")
    return part(names, event.issue.updated_at, rank=rank, before=before, weight=len(names))


def _state(event: _Payload) -> IssuePart[State] | None:
    if event.action == "deleted":
        return part("deleted", _FAR_FUTURE)
    if (state := event.issue.state) is None:
        return None
    rank = _rank(event, "closed", "reopened")
    return part(state, event.issue.updated_at, rank=rank, weight=int(state == "open"))


def _rank(event: _Payload, *changed_by: str) -> int:
    """Rank events that have the same timestamp, which is common since GitHub's are in seconds."""
    return 2 if event.action in changed_by else 0 if event.action == "opened" else 1
