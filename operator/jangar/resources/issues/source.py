"""ImplementationSource: where work comes from."""

from pydantic import Field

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
)
from jangar.resources.issues.providers import SourceProviderName
from jangar.resources.runs.run import RunTemplate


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
    """For GitHub: only this repository, as `owner/repo`."""
    organization: ShortText | None = None
    """Only this GitHub owner, or this Linear workspace by its id or the name in its URLs."""
    project: ShortText | None = None
    """For Linear: only this project, by its name or id."""
    team: ShortText | None = None
    """For Linear: only this team, by its key, name or id."""
    labels: list[ShortText] = Field(default=[], max_length=100)
    """Only issues with all of these labels."""


class Trigger(Model):
    labels: list[ShortText] = Field(min_length=1, max_length=20)
    """An issue starts a run when it has gained all of these."""
    run_template: RunTemplate
    """The spec of that run, and of follow-ups, without the work."""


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
    `JANGAR_SOURCE_HOSTS`."""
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
    hooks: dict[str, Time] = {}
    """For redelivery: the API paths of up to 100 of the provider's webhooks, each with the time
    of its first delivery."""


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
