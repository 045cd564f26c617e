"""ImplementationSource: where work comes from."""

from typing import Final, Literal, Self, TypeAlias

from pydantic import ConfigDict, Field, model_validator

from jangar.resources.base import (
    READY_COLUMNS,
    Column,
    DataKey,
    Model,
    Name,
    Resource,
    ShortText,
    Status,
    Time,
    Url,
    rules,
)
from jangar.resources.issues.providers import SourceProviderName
from jangar.resources.runs.run import RunTemplate

ReviewEvent: TypeAlias = Literal["opened", "updated", "reviewRequested"]

_INCOMPLETE_TRIGGER: Final = (
    "a trigger needs labels and a runTemplate, or pullRequests with a runTemplate"
)


class TokenReference(Model):
    name: Name
    """The name of a Secret in the same namespace."""
    key: DataKey = "token"
    """The key within the Secret."""


class SourceAuth(Model):
    secret_ref: TokenReference
    """The token for the provider's API. For a GitHub App, a Secret with the keys `githubAppID` and
    `githubAppPrivateKey`."""


class WebhookSettings(Model):
    enabled: bool = False
    """Whether webhook deliveries are accepted."""
    secret_ref: TokenReference | None = None
    """The secret that signs deliveries. `auth.secretRef` when absent."""


class Scope(Model):
    repository: ShortText | None = None
    """For GitHub and Gitea: only this repository, as `owner/repo`."""
    organization: ShortText | None = None
    """Only this owner of repositories, or this Linear workspace by its id or the name in its
    URLs."""
    project: ShortText | None = None
    """For Linear: only this project, by its name or id."""
    team: ShortText | None = None
    """For Linear: only this team, by its key, name or id."""
    labels: list[ShortText] = Field(default=[], max_length=100)
    """Only issues with all of these labels."""


class PullRequestTrigger(Model):
    events: list[ReviewEvent] = Field(default=["opened", "updated"], max_length=3)
    """What starts a review. Gaining `labels` always does."""
    labels: list[ShortText] = Field(default=[], max_length=20)
    """Only pull requests with all of these. A fork's is reviewed only when a maintainer adds them,
    or the trigger's own `labels` if there are none here."""
    run_template: RunTemplate | None = None
    """The spec of the review's run, without the work. The trigger's own by default."""


class Trigger(Model):
    model_config = ConfigDict(
        json_schema_extra=rules(
            (
                "has(self.runTemplate) ? has(self.labels) || has(self.pullRequests) : "
                "!has(self.labels) && has(self.pullRequests) && has(self.pullRequests.runTemplate)",
                _INCOMPLETE_TRIGGER,
            )
        )
    )

    labels: list[ShortText] = Field(default=[], min_length=1, max_length=20)
    """An issue starts a run when it has gained all of these."""
    run_template: RunTemplate | None = None
    """The spec of that run, and of follow-ups, without the work."""
    pull_requests: PullRequestTrigger | None = None
    """For GitHub and Gitea: has an agent review people's pull requests."""

    @property
    def issue_template(self) -> RunTemplate | None:
        return self.run_template if self.labels else None

    @property
    def review_template(self) -> RunTemplate | None:
        reviews = self.pull_requests
        return (reviews.run_template or self.run_template) if reviews else None

    @model_validator(mode="after")
    def _starts_something(self) -> Self:
        if not (self.issue_template if self.labels else self.review_template):
            raise ValueError(_INCOMPLETE_TRIGGER)
        return self


class ReportSettings(Model):
    enabled: bool = True
    """Whether to keep one comment on the issue that shows the status of its runs."""


class ImplementationSourceSpec(Model):
    provider: SourceProviderName
    """The issue tracker."""
    auth: SourceAuth
    """The credentials for its API."""
    webhook: WebhookSettings = Field(default_factory=WebhookSettings)
    """The webhook by which it reports changes."""
    scope: Scope = Field(default_factory=Scope)
    """Which issues the source handles. All of them when absent."""
    api_url: Url | None = None
    """The provider's API, where it is not the public one. Its host must be among the operator's
    `JANGAR_SOURCE_HOSTS`. Gitea's is required, and ends in `/api/v1`."""
    trusted_users: list[ShortText] = Field(default=[], max_length=100)
    """Logins whose reviews and comments reach the agent although they have no write access, such
    as `review-helper[bot]`."""
    trigger: Trigger | None = None
    """Starts runs. Without it, issues only become ImplementationSpecs."""
    report: ReportSettings | None = None
    """Reports on the issue. Nothing is posted when absent."""


class Receipt(Model):
    at: Time
    """When it arrived."""
    id: str
    """The tracker's id of the delivery."""
    event: str
    """The kind of event."""
    message: str
    """What Jangar answered."""


class ImplementationSourceStatus(Status):
    last_synced_at: Time | None = None
    """When a delivery last changed an ImplementationSpec."""
    last_delivery: Receipt | None = None
    """The last delivery with a valid signature."""
    last_error: Receipt | None = None
    """The last delivery with a valid signature that could not be processed."""
    last_unavailable_at: Time | None = None
    """When a delivery was last turned away only because Jangar could not take it just then."""
    hooks: dict[str, Time] = {}
    """For redelivery: the API paths of up to 100 of the provider's webhooks, each with the time
    of its first delivery."""
    caught_up_at: Time | None = None
    """For Gitea: when its issues were last read for events whose delivery failed."""


class ImplementationSource(Resource[ImplementationSourceSpec, ImplementationSourceStatus]):
    """An issue tracker that work comes from."""

    plural = "implementationsources"
    short_names = ("isrc",)
    columns = (
        Column(name="Provider", json_path=".spec.provider"),
        *READY_COLUMNS,
        Column(name="Synced", json_path=".status.lastSyncedAt", type="date"),
        Column(name="Last delivery", json_path=".status.lastDelivery.message", priority=1),
    )

    spec: ImplementationSourceSpec
    """The tracker, its credentials and which issues to handle."""
    status: ImplementationSourceStatus = Field(default_factory=ImplementationSourceStatus)
    """Whether it can accept deliveries."""
