"""Gitea as a source of issues, and of what happens to pull requests."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime

from jangar.resources.issues.source import ImplementationSource, ImplementationSourceSpec
from jangar.sources.client import TrackerClient
from jangar.sources.credentials import token_in
from jangar.sources.gitea import deliveries
from jangar.sources.gitea.api import API_PATH, Gitea
from jangar.sources.gitea.issues import ATTACHMENT, GiteaIssues
from jangar.sources.github.provider import GitHubProvider
from jangar.sources.issues.events import IssueEvent
from jangar.sources.provider import Tracker
from jangar.sources.pull_requests.model import Activity


class GiteaProvider(GitHubProvider):
    title = "Gitea"
    public_api = ""
    event_header = deliveries.EVENT_HEADER
    delivery_header = "X-Gitea-Delivery"
    names_added_label = False

    def fault_of(self, spec: ImplementationSourceSpec) -> str | None:
        if not (spec.api_url or "").rstrip("/").endswith(API_PATH):
            return f"Gitea needs a spec.apiUrl such as https://git.example.com{API_PATH}"
        return super().fault_of(spec)

    def parse(self, headers: Mapping[str, str], payload: object, now: datetime) -> IssueEvent:
        return deliveries.read(headers, payload, now)

    def parse_activity(self, headers: Mapping[str, str], payload: object) -> Activity | None:
        activity = super().parse_activity(headers, payload)
        match payload:
            case {"workflow_job": {"conclusion": "failure", "run_id": int(run)}} if activity:
                return replace(activity, failed_workflow_run=run)
        return activity

    def image_url(self, reference: str, issue_url: str) -> str:
        """Gitea takes a token for an attachment only at the root of the server."""
        root = issue_url.rsplit("/", 4)[0]
        is_own = "://" not in reference or reference.startswith(f"{root}/")
        attachment = ATTACHMENT.search(reference) if is_own else None
        return f"{root}/{attachment[0]}" if attachment else reference

    def new_hooks(
        self, source: ImplementationSource, headers: Mapping[str, str], event: IssueEvent
    ) -> Iterable[str]:
        return ()

    def sign_in(
        self, client: TrackerClient, api_url: str, secret: Mapping[str, str], key: str
    ) -> Tracker:
        return GiteaIssues(Gitea(client, token_in(secret, key), api_url))
