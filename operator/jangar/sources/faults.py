"""What can be wrong with a source that the CRD's schema cannot see."""

from collections.abc import Collection

from jangar.resources.issues.source import ImplementationSource
from jangar.sources.github.api import REPOSITORY
from jangar.sources.hosts import HostRefused, check_url
from jangar.sources.trackers import api_url_of


def fault_of(source: ImplementationSource, hosts: Collection[str]) -> str | None:
    provider, scope = source.spec.provider, source.spec.scope
    if provider == "linear" and scope.repository:
        return "Linear has no repositories: remove spec.scope.repository"
    if provider == "github" and (scope.team or scope.project):
        return "GitHub issues carry no team or project: remove them from spec.scope"
    if scope.repository and not REPOSITORY.fullmatch(scope.repository):
        return "spec.scope.repository is not like owner/repo"
    if provider == "github" and not REPOSITORY.fullmatch(f"{scope.organization or '-'}/-"):
        return "spec.scope.organization is not the name of a GitHub user or organization"
    try:
        check_url(api_url_of(source), hosts)
    except HostRefused as error:
        return f"spec.apiUrl cannot be used: {error}"
    return None
