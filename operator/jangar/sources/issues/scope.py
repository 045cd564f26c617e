"""Decides whether an issue is in a source's scope. All comparisons ignore case."""

from collections.abc import Iterable

from jangar.resources.issues.implementation import TrackedWork
from jangar.resources.issues.source import Scope
from jangar.sources.registry import provider_of_work


def why_out_of_scope(scope: Scope, work: TrackedWork) -> str | None:
    assert work.issue
    home = work.issue.home
    for field, wanted, names in (
        ("repository", scope.repository, [home.repository or ""]),
        ("organization", scope.organization, [*home.organization, *_organizations_in_url(work)]),
        ("team", scope.team, home.team),
        ("project", scope.project, home.project),
    ):
        if wanted and not includes(names, [wanted]):
            return f'the issue is not in {field} "{wanted}"'
    if not includes(work.labels, scope.labels):
        return f"the issue lacks a label of {', '.join(scope.labels)}"
    return None


def includes(names: Iterable[str], wanted: Iterable[str]) -> bool:
    return {each.casefold() for each in wanted} <= {each.casefold() for each in names}


def _organizations_in_url(work: TrackedWork) -> list[str]:
    provider, url = provider_of_work(work), work.source and work.source.url
    return provider.organizations_in(url) if provider and url else []
