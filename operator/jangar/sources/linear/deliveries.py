"""Parses Linear's webhook deliveries."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Annotated, Final, TypeAlias

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from jangar.resources.issues.issue import Home, State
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
    Rejected,
    Storable,
    label_names,
    parse,
    part,
)

#: Linear retries after a minute, an hour and six hours, possibly with the original timestamp.
#: Within that time a replay looks just like a retry, and neither takes effect a second time.
_OLDEST: Final = timedelta(hours=8)
_CLOCK_SKEW: Final = timedelta(minutes=5)

_Short: TypeAlias = Annotated[Storable, Field(max_length=256)]
_Url: TypeAlias = Annotated[Storable, Field(max_length=2048)]


class _Shape(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel)


class _Named(_Shape):
    """A team, project, label, state or person."""

    id: _Short | None = None
    name: Storable = ""
    key: _Short | None = None
    type: str | None = None


class _Issue(_Shape):
    id: _Short
    number: Annotated[int, Field(ge=0, lt=2**63)]
    identifier: _Short | None = None
    title: Storable
    description: Storable | None = None
    url: _Url | None = None
    updated_at: Moment
    archived_at: Moment | None = None
    trashed: bool | None = None
    team: _Named
    project: _Named | None = None
    project_id: _Short | None = None
    state: _Named | None = None
    labels: list[_Named] | None = None
    creator_id: _Short | None = None
    external_user_creator_id: str | None = None
    bot_actor: object = None


class _Comment(_Shape):
    id: _Short
    body: Storable
    created_at: Moment
    issue_id: _Short | None = None
    user_id: _Short | None = None
    external_user_id: str | None = None
    bot_actor: object = None


class _Before(_Shape):
    label_ids: list[str] | None = None


class _Envelope(_Shape):
    type: str
    action: str
    webhook_timestamp: Moment


class _IssuePayload(_Envelope):
    data: _Issue
    created_at: Moment
    url: _Url | None = None
    organization_id: _Short | None = None
    actor: _Named | None = None
    updated_from: _Before = Field(default_factory=_Before)


class _CommentPayload(_Envelope):
    data: _Comment


def read(headers: Mapping[str, str], payload: object, now: datetime) -> IssueEvent:
    envelope = parse(_Envelope, payload)
    if not -_CLOCK_SKEW <= now - envelope.webhook_timestamp <= _OLDEST:
        raise Rejected(
            401, "webhookTimestamp is over 8 hours old or in the future: a replay, or a wrong clock"
        )
    if envelope.type == "Issue":
        event = parse(_IssuePayload, payload)
        return IssueEvent(event.data.id, _snapshot(event), _labelling(event))
    if envelope.type == "Comment":
        return _command(parse(_CommentPayload, payload))
    raise Ignored("only the types Issue and Comment are of interest")


def _command(event: _CommentPayload) -> IssueEvent:
    comment = event.data
    if not comment.issue_id:
        raise Ignored("the comment is not on an issue")
    if event.action != "create":
        raise Ignored("only a new comment can ask for a follow-up")
    # Any user of the workspace who can see an issue can also edit it. People without an account
    # comment through Slack or email.
    if not comment.user_id or comment.external_user_id or comment.bot_actor:
        raise Ignored("only a user of the workspace can ask for a follow-up")
    ask = NewComment(comment.id, comment.body, comment.created_at, comment.user_id, True)
    return IssueEvent(comment.issue_id, None, ask)


def _labelling(event: _IssuePayload) -> Labelling | None:
    issue, before = event.data, event.updated_from
    if event.action == "create":
        # A template can add labels to an issue that an outsider files through Slack, email or an
        # integration.
        if not issue.creator_id or issue.external_user_creator_id or issue.bot_actor:
            return None
    elif "label_ids" not in before.model_fields_set:
        return None
    added = [each.name for each in issue.labels or [] if each.id not in (before.label_ids or [])]
    by = event.actor.id if event.actor else None
    return Labelling(added, issue.updated_at, by or "unknown", is_vouched_for=True)


def _snapshot(event: _IssuePayload) -> IssueSnapshot:
    issue, at = event.data, event.data.updated_at
    url = issue.url or event.url
    home = Home(
        organization=_given(event.organization_id),
        team=_given(issue.team.id, issue.team.key, issue.team.name),
        project=_given(issue.project_id, issue.project.name if issue.project else None),
    )
    place = IssueLocation(issue.identifier or f"{issue.team.key}-{issue.number}"[:256], home)
    names = None if issue.labels is None else label_names(each.name for each in issue.labels)
    return IssueSnapshot(
        version=at.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        place=part(place, at),
        text=part(IssueText.of(issue.title, issue.description), at),
        url=part(url, at) if url else None,
        labels=None if names is None else part(names, at, weight=len(names)),
        state=_state(event),
    )


def _state(event: _IssuePayload) -> IssuePart[State]:
    issue = event.data
    # Removing or restoring an issue does not change its `updatedAt`.
    at = event.created_at if event.action in ("remove", "restore") else issue.updated_at
    at = max(at, issue.updated_at)
    if event.action == "remove" or issue.trashed:
        return part("deleted", at, rank=1)
    is_over = issue.state and issue.state.type in ("completed", "canceled", "duplicate")
    return part("closed" if is_over or issue.archived_at else "open", at)


def _given(*names: str | None) -> list[str]:
    return [name[:256] for name in names if name]
