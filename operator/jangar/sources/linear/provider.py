"""Linear as a source of issues."""

from collections.abc import Mapping
from datetime import datetime

from jangar.resources.issues.source import ImplementationSourceSpec
from jangar.sources.client import TrackerClient
from jangar.sources.credentials import token_in
from jangar.sources.issues.events import IssueEvent
from jangar.sources.linear import deliveries
from jangar.sources.linear.issues import PUBLIC_API, LinearIssues
from jangar.sources.provider import SourceProvider, Tracker


class LinearProvider(SourceProvider):
    public_api = PUBLIC_API
    event_header = "Linear-Event"
    delivery_header = "Linear-Delivery"
    signature_header = "Linear-Signature"
    keeps_first_external_id = True
    reply_seconds = 4  # Linear waits for 5.

    def fault_of(self, spec: ImplementationSourceSpec) -> str | None:
        if spec.scope.repository:
            return "Linear has no repositories: remove spec.scope.repository"
        if spec.trigger and spec.trigger.pull_requests:
            return "Linear has no pull requests: remove spec.trigger.pullRequests"
        return None

    def parse(self, headers: Mapping[str, str], payload: object, now: datetime) -> IssueEvent:
        return deliveries.read(headers, payload, now)

    def organizations_in(self, issue_url: str) -> list[str]:
        """Linear gives a workspace's name only in URLs: https://linear.app/NAME/issue/…"""
        return issue_url.split("/")[3:4]

    def sign_in(
        self, client: TrackerClient, api_url: str, secret: Mapping[str, str], key: str
    ) -> Tracker:
        return LinearIssues(client, token_in(secret, key), api_url)
