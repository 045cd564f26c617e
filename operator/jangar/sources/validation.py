"""Finds the errors in a source that the CRD's schema cannot catch."""

from collections.abc import Collection

from jangar.resources.issues.source import ImplementationSource
from jangar.sources.hosts import HostRefused, check_url
from jangar.sources.registry import provider_of
from jangar.sources.trackers import api_url_of


def fault_of(source: ImplementationSource, hosts: Collection[str]) -> str | None:
    if fault := provider_of(source).fault_of_scope(source.spec.scope):
        return fault
    try:
        check_url(api_url_of(source), hosts)
    except HostRefused as error:
        return f"spec.apiUrl cannot be used: {error}"
    return None
