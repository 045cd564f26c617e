"""GitHub as a source of issues, and of what happens to pull requests."""

from collections.abc import Iterable, Mapping
from datetime import datetime

from jangar.resources.issues.source import ImplementationSource, ImplementationSourceSpec
from jangar.sources.client import TrackerClient
from jangar.sources.github import activity, deliveries, redelivery
from jangar.sources.github.api import PUBLIC_API, REPOSITORY, GitHub
from jangar.sources.github.credentials import credentials_in
from jangar.sources.github.issues import GitHubIssues
from jangar.sources.issues.events import IssueEvent
from jangar.sources.provider import SourceProvider, Tracker
from jangar.sources.pull_requests.model import Activity


class GitHubProvider(SourceProvider):
    public_api = PUBLIC_API
    event_header = deliveries.EVENT_HEADER
    delivery_header = "X-GitHub-Delivery"
    signature_header = "X-Hub-Signature-256"
    signature_prefix = "sha256="
    can_miss_deliveries = True
    #: The forge's name in messages.
    title = "GitHub"

    def fault_of(self, spec: ImplementationSourceSpec) -> str | None:
        scope = spec.scope
        if scope.team or scope.project:
            return f"{self.title} issues carry no team or project: remove them from spec.scope"
        if scope.repository and not REPOSITORY.fullmatch(scope.repository):
            return "spec.scope.repository is not like owner/repo"
        if not REPOSITORY.fullmatch(f"{scope.organization or '-'}/-"):
            return f"spec.scope.organization is not the name of a {self.title} user or organization"
        return None

    def parse(self, headers: Mapping[str, str], payload: object, now: datetime) -> IssueEvent:
        return deliveries.read(headers, payload, now)

    def parse_activity(self, headers: Mapping[str, str], payload: object) -> Activity | None:
        return activity.read(headers.get(self.event_header, ""), payload)

    def new_hooks(
        self, source: ImplementationSource, headers: Mapping[str, str], event: IssueEvent
    ) -> Iterable[str]:
        return redelivery.new_hooks(source, headers, event)

    def sign_in(
        self, client: TrackerClient, api_url: str, secret: Mapping[str, str], key: str
    ) -> Tracker:
        return GitHubIssues(GitHub(client, credentials_in(secret, key), api_url, client.tokens))
