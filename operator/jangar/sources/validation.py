"""Finds the errors in a source that the CRD's schema cannot catch."""

from collections.abc import Collection, Iterable

from jangar.planning.git.forges import FORGE_PROFILES
from jangar.resources.agent import Agent
from jangar.resources.issues.source import ImplementationSource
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


def why_no_clone(source: ImplementationSource, agents: Iterable[Agent]) -> str | None:
    """Say why the runs of the source's issues would have no repository, if they would have none."""
    template = source.spec.trigger and source.spec.trigger.issue_template
    if not template or template.runtime.type != "job":
        return None
    if not (agent := next((a for a in agents if a.name == template.agent_ref.name), None)):
        return None
    git = template.git.over(agent.spec.defaults.git) if template.git else agent.spec.defaults.git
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
