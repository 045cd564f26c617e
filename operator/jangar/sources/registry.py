"""The trackers and the forges that Jangar knows. To add one, list it here."""

from collections.abc import Mapping
from typing import Final

from jangar.kube.client import KubeClient
from jangar.kube.secrets import MissingSecret, read_secret
from jangar.planning.git.repository import TOKEN_KEY, GitPlan, PullRequestPlan
from jangar.resources.issues.implementation import Work
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.pull_request import AgentPullRequest
from jangar.sources.client import TrackerClient
from jangar.sources.credentials import BadCredentials
from jangar.sources.forge import Forge, RepositoryApi, require_allowed_host
from jangar.sources.gitea.forge import GiteaForge
from jangar.sources.gitea.provider import GiteaProvider
from jangar.sources.github.forge import GitHubForge
from jangar.sources.github.provider import GitHubProvider
from jangar.sources.linear.provider import LinearProvider
from jangar.sources.provider import SourceProvider

#: The keys are those of `jangar.resources.issues.providers.SourceProviderName`.
PROVIDERS: Final[Mapping[str, SourceProvider]] = {
    "github": GitHubProvider(),
    "linear": LinearProvider(),
    "gitea": GiteaProvider(),
}

#: The keys are those of `jangar.planning.git.forges.FORGE_PROFILES`.
FORGES: Final[Mapping[str, type[Forge]]] = {"github": GitHubForge, "gitea": GiteaForge}


def provider_of(source: ImplementationSource) -> SourceProvider:
    return PROVIDERS[source.spec.provider]


def provider_of_work(work: Work) -> SourceProvider | None:
    """Return the provider that the work names, or None if it names no known provider.

    Work that no ImplementationSource wrote may have any name in `source.provider`.
    """
    return PROVIDERS.get(work.source.provider) if work.source else None


async def open_forge(
    git: GitPlan, namespace: str, kube: KubeClient, client: TrackerClient
) -> Forge:
    """Sign in to the plan's forge. Raises `RunError` if its Secret or host cannot be used."""
    assert git.secret_ref
    require_allowed_host(git.url, client.hosts)
    name, key = git.secret_ref.name, git.secret_ref.key or TOKEN_KEY
    secret = await read_secret(kube, namespace, name)
    try:
        return FORGES[git.forge].sign_in(client, git, secret.values, key)
    except BadCredentials as error:
        raise MissingSecret(name, str(error)) from None


async def open_repository(
    pull: AgentPullRequest, kube: KubeClient, client: TrackerClient
) -> RepositoryApi:
    """Sign in to a pull request's repository as its runs do. Raises `RunError`."""
    spec = pull.spec
    git = GitPlan(
        url=spec.repository,
        branch=spec.branch,
        secret_ref=spec.secret_ref,
        forge=spec.forge,
        pull_request=PullRequestPlan(title=""),
    )
    return (await open_forge(git, pull.namespace, kube, client)).repository
