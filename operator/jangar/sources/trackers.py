"""Signing in to a tracker. A Secret is read for each use, so a new token counts at once."""

import base64
from dataclasses import dataclass, field
from typing import Protocol

from jangar.kube.client import KubeClient
from jangar.kube.kinds import SECRET, Json
from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.issue import Request
from jangar.resources.issues.source import ImplementationSource
from jangar.sources.calls import TrackerClient, TrackerError
from jangar.sources.github import api as github
from jangar.sources.github.credentials import App, BadCredentials, credentials_in, token_in
from jangar.sources.github.issues import GitHubIssues
from jangar.sources.linear import issues as linear


class Tracker(Protocol):
    async def may(self, spec: ImplementationSpec, request: Request) -> bool:
        """Whether the maker of a request has the right to it."""

    async def put_comment(self, spec: ImplementationSpec, text: str) -> str:
        """Have the spec's one comment say this, and return its id. It is safe to repeat."""


class BadSecret(TrackerError):
    pass


@dataclass(frozen=True)
class Trackers:
    kube: KubeClient
    caller: TrackerClient
    _tokens: dict[tuple[str, str, str], github.InstallationToken] = field(default_factory=dict)

    async def of(self, source: ImplementationSource) -> Tracker:
        """It makes no call to the tracker."""
        reference, api_url = source.spec.auth.secret_ref, api_url_of(source)
        secret = await _read_secret(self.kube, source.namespace, reference.name)
        try:
            if source.spec.provider == "linear":
                return linear.LinearIssues(self.caller, token_in(secret, reference.key), api_url)
            credentials = credentials_in(secret, reference.key)
            if isinstance(credentials, App):
                credentials.sign()
        except BadCredentials as error:
            raise BadSecret(f'Secret "{reference.name}" {error}') from None
        return GitHubIssues(github.GitHub(self.caller, credentials, api_url, self._tokens))


def api_url_of(source: ImplementationSource) -> str:
    public = github.PUBLIC_API if source.spec.provider == "github" else linear.PUBLIC_API
    return source.spec.api_url or public


def revision_of(source: Json) -> object:
    """It changes when a person changes or annotates the source, and not with its status."""
    metadata = source["metadata"]
    return metadata["uid"], metadata["generation"], metadata.get("annotations")


async def read_signing_secret(kube: KubeClient, source: ImplementationSource) -> bytes:
    reference = source.spec.webhook.secret_ref or source.spec.auth.secret_ref
    secret = await _read_secret(kube, source.namespace, reference.name)
    # Anyone can sign with an empty one.
    if not (value := secret.get(reference.key, "").strip()):
        raise BadSecret(
            f'Secret "{reference.name}" has no signing secret under "{reference.key}": add it'
        )
    return value.encode()


async def _read_secret(kube: KubeClient, namespace: str, name: str) -> dict[str, str]:
    if (secret := await kube.get(SECRET, namespace, name)) is None:
        raise BadSecret(f'Secret "{name}" does not exist: create it')
    values = secret.get("data", {}).items()
    return {key: base64.b64decode(value).decode(errors="replace") for key, value in values}
