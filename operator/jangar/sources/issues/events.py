"""A webhook delivery in a form that is the same for every tracker."""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Final, Generic, NamedTuple, TypeAlias, TypeVar

from pydantic import AwareDatetime, BaseModel, BeforeValidator, Field, ValidationError

from jangar.errors import JangarError
from jangar.resources.base import describe
from jangar.resources.issues.implementation import MAX_SUMMARY, MAX_TEXT_BYTES
from jangar.resources.issues.issue import Home, Stamp, State
from jangar.resources.issues.source import ReviewEvent

T = TypeVar("T")
PayloadT = TypeVar("PayloadT", bound=BaseModel)

_UNSTORABLE: Final = re.compile("[\0\ud800-\udfff]")
CUT_MARK: Final = "\n\n[The text was too long, and is cut here.]"
_MAX_LABELS: Final = 100
_MAX_LABEL: Final = 256


class Ignored(JangarError):
    """A delivery is valid but needs no action. The message gives the reason."""


class Rejected(JangarError):
    """A delivery is refused, and is answered with this HTTP status."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


#: JSON can encode NUL and lone surrogates, which files, command arguments and Kubernetes objects
#: cannot hold. They are replaced.
Storable: TypeAlias = Annotated[
    str,
    BeforeValidator(lambda it: _UNSTORABLE.sub("\ufffd", it) if isinstance(it, str) else it),
]
#: The range is limited, because time zone conversion and arithmetic overflow near the limits of
#: `datetime`.
Moment: TypeAlias = Annotated[
    AwareDatetime, Field(ge=datetime(1970, 1, 1, tzinfo=UTC), lt=datetime(9000, 1, 1, tzinfo=UTC))
]


class IssueText(NamedTuple):
    summary: str
    body: str

    @classmethod
    def of(cls, title: str, body: str | None) -> "IssueText":
        text = body if body and body.strip() else title.strip() or "(no title)"
        return cls(title[:MAX_SUMMARY], cut(text))


class IssueLocation(NamedTuple):
    external_id: str
    home: Home


@dataclass(frozen=True)
class IssuePart(Generic[T]):
    """A part of an issue as one event shows it. Each part has its own stamp for ordering."""

    value: T
    stamp: Stamp


@dataclass(frozen=True)
class IssueSnapshot:
    """An issue as one event shows it. A part that the event leaves out is None."""

    version: str
    place: IssuePart[IssueLocation]
    text: IssuePart[IssueText]
    url: IssuePart[str] | None
    labels: IssuePart[list[str]] | None
    state: IssuePart[State] | None
    #: The label that this event removed.
    lost_label: str | None = None


@dataclass(frozen=True)
class Labelling:
    #: None if the tracker says only that the labels have changed.
    added: list[str] | None
    at: datetime
    by: str
    is_vouched_for: bool


@dataclass(frozen=True)
class NewComment:
    comment_id: str
    body: str
    at: datetime
    by: str
    is_vouched_for: bool


@dataclass(frozen=True)
class ReviewAsk:
    """Something that happened to a person's pull request, and may be a reason to review it."""

    cause: ReviewEvent | Labelling
    head: str
    is_fork: bool
    at: datetime
    by: str


@dataclass(frozen=True)
class IssueEvent:
    issue_id: str
    snapshot: IssueSnapshot | None
    ask: Labelling | NewComment | ReviewAsk | None = None
    #: The id that the issue had before it was transferred.
    former_id: str | None = None
    #: Where the issue was before a transfer. It is set only if the old repository sent the event.
    former_home: Home | None = None
    #: The pull request's URL, if the comment is on one. The issue must still be looked up by it.
    pull_request: str | None = None
    #: Whether the snapshot is of a person's pull request, and not of an issue.
    is_pull_request: bool = False


def part(
    value: T, at: datetime, *, rank: int = 0, before: T | None = None, weight: int = 0
) -> IssuePart[T]:
    replaces = None if before is None else digest(before)
    stamp = Stamp(at=at, rank=rank, digest=digest(value), replaces=replaces, weight=weight)
    return IssuePart(value, stamp)


def digest(*values: object) -> str:
    text = json.dumps(values, default=BaseModel.model_dump)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def parse(model: type[PayloadT], payload: object) -> PayloadT:
    try:
        return model.model_validate(payload)
    except ValidationError as error:
        raise Rejected(400, f"the payload is malformed: {describe(error)}") from None


def label_names(names: Iterable[str]) -> list[str]:
    """Return label names as a spec stores them: sorted, because trackers list them in any order."""
    return sorted({name[:_MAX_LABEL] for name in names})[:_MAX_LABELS]


def cut(text: str, max_bytes: int = MAX_TEXT_BYTES) -> str:
    if len(data := text.encode()) <= max_bytes:
        return text
    return data[: max(max_bytes - len(CUT_MARK), 0)].decode(errors="ignore") + CUT_MARK
