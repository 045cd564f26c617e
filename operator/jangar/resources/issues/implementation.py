"""ImplementationSpec: the work to do."""

from typing import Annotated, Final, Literal

from pydantic import Field, field_validator

from jangar.resources.base import (
    GROUP,
    READY_COLUMNS,
    Column,
    LongText,
    Model,
    ShortText,
    Time,
    Url,
    rules,
)
from jangar.resources.issues.issue import Answer, Comment, Issue, PullRequestEnd, Setback
from jangar.resources.issues.providers import SourceProviderName
from jangar.resources.restore import RestorableResource, RestorableStatus

#: This annotation on an ImplementationSpec names the ImplementationSource that wrote it.
SOURCE_ANNOTATION: Final = f"{GROUP}/source"
#: This label on an AgentRun that a trigger started names the ImplementationSpec of its issue.
SPEC_LABEL: Final = f"{GROUP}/spec"

#: This annotation on an AgentRun names the person whose label or comment started it.
REQUESTED_BY_ANNOTATION: Final = f"{GROUP}/requested-by"

MAX_TEXT_BYTES: Final = 131_072
MAX_SUMMARY: Final = 256
MAX_IMAGES: Final = 10
_TOO_LONG = "the text is over 128 KiB of UTF-8: shorten it, and link to the rest with source.url"


class Provenance(Model):
    provider: Literal[SourceProviderName, "manual", "custom"]
    """Where the work came from."""
    external_id: ShortText | None = None
    """Its id at the provider, such as `owner/repo#12` or `LIN-123`."""
    url: Url | None = None
    """Where people can read it."""


class ParameterMapping(Model):
    from_: ShortText = Field(alias="from")
    """A parameter that a run may supply."""
    to: ShortText
    """The parameter that takes its value, unless the run supplies that one too."""


class Contract(Model):
    required_keys: list[ShortText] = Field(default=[], max_length=100)
    """Parameters that a run must supply."""
    mappings: list[ParameterMapping] = Field(default=[], max_length=100)
    """Other names under which a run may supply them."""


class Work(Model):
    text: str = Field(
        min_length=1,
        max_length=MAX_TEXT_BYTES,
        json_schema_extra=rules((f"size(bytes(self)) <= {MAX_TEXT_BYTES}", _TOO_LONG)),
    )
    """The task: at most 128 KiB of UTF-8. It is data, never a template."""
    summary: ShortText | None = None
    """The task in a line. The first line of `text` when absent."""
    description: LongText | None = None
    """Background for people."""
    acceptance_criteria: list[Annotated[str, Field(max_length=4096)]] = Field(
        default=[], max_length=50
    )
    """What must hold when the work is done."""
    labels: list[ShortText] = Field(default=[], max_length=100)
    """Labels, as on an issue."""
    source: Provenance | None = None
    """Where the work came from."""
    images: list[Url] = Field(default=[], max_length=MAX_IMAGES)
    """The images of the issue, which a run that the issue started finds in `.jangar/images`."""
    contract: Contract = Field(default_factory=Contract)
    """The parameters that the work needs."""

    @field_validator("text")
    @classmethod
    def _check_size(cls, text: str) -> str:
        if len(text.encode()) > MAX_TEXT_BYTES:
            raise ValueError(_TOO_LONG)
        return text


class TrackedWork(Work):
    # Excluded from serialization, so that templates see only the work.
    issue: Issue | None = Field(default=None, exclude=True)
    """The source's record of the issue. Do not edit it."""


class ImplementationSpecStatus(RestorableStatus):
    synced_at: Time | None = None
    """When its source last wrote it."""
    source_version: str | None = None
    """The version of the issue that it was written from."""
    answers: list[Answer] = []
    """The result of each request for a run."""
    comment: Comment | None = None
    """The comment on the issue that holds the report."""
    pull_request: PullRequestEnd | None = None
    """Set once the newest pull request of its runs is merged or closed."""
    setback: Setback | None = None
    """Set while calls to the tracker about this issue fail."""


class ImplementationSpec(RestorableResource[TrackedWork, ImplementationSpecStatus]):
    """The work to do."""

    plural = "implementationspecs"
    short_names = ("impl",)
    columns = (
        Column(name="Summary", json_path=".spec.summary"),
        Column(name="Source", json_path=".spec.source.externalId"),
        *READY_COLUMNS,
    )

    spec: TrackedWork
    """The task."""
    status: ImplementationSpecStatus = Field(default_factory=ImplementationSpecStatus)
    """Whether it is valid and up to date."""
