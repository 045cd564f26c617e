"""Finds the errors in a source that the CRD's schema cannot catch."""

from collections.abc import Collection, Iterable

from jangar.planning.git.forges import FORGE_PROFILES
from jangar.resources.agent import Agent
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.repository import AgentRepository, repository_key
from jangar.resources.runs.git import layered
from jangar.resources.runs.run import RunTemplate
from jangar.sources.hosts import HostRefused, check_url
from jangar.sources.registry import provider_of
from jangar.sources.trackers import api_url_of


def fault_of(source: ImplementationSource, hosts: Collection[str]) -> str | None:
    if fault := provider_of(source).fault_of(source.spec):
        return fault
    try:
        check_url(api_url_of(source), hosts)
    except HostRefused as error:
        return f"spec.apiUrl cannot be used: {error}"
    return None


def why_no_clone(
    source: ImplementationSource, agents: Iterable[Agent], repositories: Iterable[AgentRepository]
) -> str | None:
    """Say why the runs of the source's issues would have no repository, if they would have none."""
    template = source.spec.trigger and source.spec.trigger.issue_template
    if not template or template.runtime.type != "job":
        return None
    if not (agent := next((a for a in agents if a.name == template.agent_ref.name), None)):
        return None
    repository = next((each for each in repositories if _is_taken_by(each, source, template)), None)
    git = layered(
        agent.spec.defaults.git, repository.spec.git if repository else None, template.git
    )
    if git is None:
        missing = "git"
    elif not (git.url or source.spec.provider in FORGE_PROFILES):
        missing = "git.url"
    elif not git.secret_ref and git.push is not False:
        missing = "git.secretRef"
    else:
        return None
    return (
        f"Its runs get no repository, and open no pull request: set {missing} in the defaults of "
        f"{agent}, or in spec.trigger.runTemplate"
    )


def _is_taken_by(
    repository: AgentRepository, source: ImplementationSource, template: RunTemplate
) -> bool:
    """Whether the source's runs name the repository, or may find it by their git URL."""
    if template.repository_ref:
        return template.repository_ref.name == repository.name
    if template.git and template.git.url:
        return repository.is_at(template.git.url)
    scope = source.spec.scope.repository
    is_in_scope = not scope or repository_key(repository.url).endswith(f"/{scope.lower()}")
    return source.spec.provider in FORGE_PROFILES and is_in_scope
