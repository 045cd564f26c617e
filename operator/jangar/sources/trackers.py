"""Signs in to a source's tracker. The Secret is read each time, so a new token applies at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from yarl import URL

from jangar.kube.client import KubeClient
from jangar.kube.kinds import Json
from jangar.kube.secrets import MissingSecret, read_secret
from jangar.planning.git.repository import canonical_url
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.pull_request import AgentPullRequest
from jangar.sources.client import TrackerClient, TrackerError
from jangar.sources.credentials import BadCredentials
from jangar.sources.provider import Tracker
from jangar.sources.registry import provider_of


class BadSecret(TrackerError):
    """A source's Secret does not exist, or does not hold what it should."""


@dataclass(frozen=True)
class Trackers:
    kube: KubeClient
    client: TrackerClient

    async def of(self, source: ImplementationSource) -> Tracker:
        """Return the source's tracker, signed in, without calling it. Raises `BadSecret`."""
        reference, provider = source.spec.auth.secret_ref, provider_of(source)
        with _secret_errors(reference.name):
            secret = await read_secret(self.kube, source.namespace, reference.name)
            return provider.sign_in(self.client, api_url_of(source), secret.values, reference.key)


def api_url_of(source: ImplementationSource) -> str:
    return source.spec.api_url or provider_of(source).public_api


def covers(source: ImplementationSource, pull: AgentPullRequest) -> bool:
    """Whether the pull request is on the source's server, and its repository is in scope."""
    hosts = {URL(url).host for url in (pull.spec.url, api_url_of(source))}
    is_same_server = len({(host or "").removeprefix("api.") for host in hosts}) == 1
    path, scope = canonical_url(pull.spec.repository).split("/")[-2:], source.spec.scope
    wanted = ((scope.organization, path[0]), (scope.repository, "/".join(path)))
    is_in_scope = all((name or actual).lower() == actual for name, actual in wanted)
    return source.spec.provider == pull.spec.forge and is_same_server and is_in_scope


def revision_of(source: Json) -> object:
    """Return a value that changes when the source's spec or annotations do, but not its status."""
    metadata = source["metadata"]
    return metadata["uid"], metadata["generation"], metadata.get("annotations")


async def read_signing_secret(kube: KubeClient, source: ImplementationSource) -> bytes:
    reference = source.spec.webhook.secret_ref or source.spec.auth.secret_ref
    with _secret_errors(reference.name):
        secret = await read_secret(kube, source.namespace, reference.name)
        # Anyone could sign with an empty secret.
        if not (value := secret.values.get(reference.key, "").strip()):
            raise BadCredentials(f'has no signing secret under "{reference.key}": add it')
    return value.encode()


@contextmanager
def _secret_errors(name: str) -> Iterator[None]:
    try:
        yield
    except MissingSecret as error:
        raise BadSecret(error.cause.message) from None
    except BadCredentials as error:
        raise BadSecret(f'Secret "{name}" {error}') from None
