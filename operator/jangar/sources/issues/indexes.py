"""How ImplementationSpecs are looked up in their cache."""

from collections.abc import Iterator
from typing import Final

from jangar.kube.cache import Index
from jangar.kube.indexes import text_at
from jangar.kube.kinds import Json
from jangar.resources.issues.implementation import SOURCE_ANNOTATION


def source_of(spec: Json) -> str:
    return text_at(spec, "metadata", "annotations", SOURCE_ANNOTATION)


def setback_of(spec: Json | None) -> str:
    return text_at(spec, "status", "setback", "message")


def _pull_requests(spec: Json) -> Iterator[str]:
    """Yield the pull requests that the spec's runs have opened, or that they review."""
    if answers := spec.get("status", {}).get("answers"):
        opened = (text_at(answer, "pullRequest") for answer in answers)
        for url in filter(None, (text_at(spec, "spec", "source", "url"), *opened)):
            yield f"{source_of(spec)} {url}"


BY_SOURCE: Final = Index("source", lambda spec: filter(None, [source_of(spec)]))
SET_BACK_BY_SOURCE: Final = Index(
    "setback", lambda spec: [source_of(spec)] if setback_of(spec) else []
)
#: Its values are the source's name and the pull request's address, with a space between them.
BY_PULL_REQUEST_URL: Final = Index("pull request", _pull_requests)
