"""How AgentPullRequests and their runs are looked up in the caches."""

from collections.abc import Iterator
from typing import Final

from jangar.kube.cache import Index
from jangar.kube.indexes import by_field, text_at
from jangar.kube.kinds import Json
from jangar.planning.git.repository import PULL_REQUEST_OUTPUT, canonical_url
from jangar.resources.issues.implementation import SPEC_LABEL
from jangar.resources.pull_request import PULL_REQUEST_LABEL
from jangar.sources.pull_requests.runs import name_of


def pull_requests_of(run: Json) -> Iterator[str]:
    """Yield the name of the AgentPullRequest that a run was started for, or has pushed to."""
    labelled = text_at(run, "metadata", "labels", PULL_REQUEST_LABEL)
    pushed_to = name_of(text_at(run, "status", "outputs", PULL_REQUEST_OUTPUT))
    return filter(None, dict.fromkeys((labelled, pushed_to)))


BY_REPOSITORY: Final = Index(
    "repository", lambda pull: [canonical_url(text_at(pull, "spec", "repository"))]
)
BY_ISSUE: Final = by_field("metadata", "labels", SPEC_LABEL)
BY_OPENER: Final = by_field("spec", "openedBy")
#: This is an index of runs.
BY_PULL_REQUEST: Final = Index("pull request", pull_requests_of)
