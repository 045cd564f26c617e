"""Recognising a forge by its URLs. A forge is a git server that also has pull requests.

Planning does no I/O, so the code that calls a forge is in `jangar.sources`, where it is registered
under the same name. A source provider of that name is the forge's issue tracker.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Final, NamedTuple
from urllib.parse import urlsplit

from jangar.resources.issues.implementation import Provenance
from jangar.resources.issues.source import ImplementationSource

_GITHUB_HOSTS: Final = r"github\.com|.*\.ghe\.com"


@dataclass(frozen=True)
class ForgeProfile:
    #: Matches the path of a repository's URL, without `.git`. Group 1 is `owner/repo`.
    repository_path: re.Pattern[str]
    #: These two patterns match the URL of a web page. Group 1 is the repository's URL, and group 2
    #: is the number of the issue or pull request.
    issue_url: re.Pattern[str]
    pull_request_url: re.Pattern[str]
    #: The keys of a git Secret, other than the token, that an agent must never get.
    private_keys: tuple[str, ...] = ()


FORGE_PROFILES: Final[Mapping[str, ForgeProfile]] = {
    "github": ForgeProfile(
        repository_path=re.compile(r"([^/]+/[^/]+)"),
        issue_url=re.compile(r"(https?://[^/]+/[^/]+/[^/]+)/issues/(\d+)"),
        pull_request_url=re.compile(r"(https?://[-\w.:]+/[-\w.]+/[-\w.]+)/pull/(\d+)", re.ASCII),
        private_keys=("githubAppPrivateKey",),
    ),
    # Gitea may be served below a path, such as https://example.com/git/OWNER/REPO.
    "gitea": ForgeProfile(
        repository_path=re.compile(r"(?:[^/]+/)*([^/]+/[^/]+)"),
        issue_url=re.compile(r"(https?://[^/]+(?:/[^/]+){2,8})/issues/(\d+)"),
        pull_request_url=re.compile(r"(https?://[-\w.:]+(?:/[-\w.]+){2,8})/pulls/(\d+)", re.ASCII),
    ),
}

#: The forge that is assumed for an unrecognised server, and for a stored plan that names none. Its
#: API is called only if the run asks for a pull request or uses an App, so any git server works.
DEFAULT_FORGE: Final = "github"


class ForgePage(NamedTuple):
    """The web page of an issue or a pull request."""

    forge: str
    repository_url: str
    number: str


def parse_issue_url(source: Provenance | None) -> ForgePage | None:
    """Returns the page of the work's issue, or None if it is not an issue on a forge."""
    if not (source and (profile := FORGE_PROFILES.get(source.provider))):
        return None
    match = profile.issue_url.fullmatch(source.url or "")
    return ForgePage(source.provider, match[1], match[2]) if match else None


def parse_pull_request_url(url: str) -> ForgePage | None:
    for forge, profile in FORGE_PROFILES.items():
        if match := profile.pull_request_url.fullmatch(url):
            return ForgePage(forge, match[1], match[2])
    return None


def detect_forge(repository_url: str, issue: ForgePage | None) -> str | None:
    """Recognises a server's forge by its public host name, or because it hosts the work's issue."""
    server = _server_of(repository_url)
    if re.fullmatch(_GITHUB_HOSTS, server):
        return "github"
    return issue.forge if issue and _server_of(issue.repository_url) == server else None


def forge_of_sources(repository_url: str, sources: Iterable[ImplementationSource]) -> str | None:
    """Recognises a server's forge by a source whose API is on the same server."""
    for spec in (source.spec for source in sources):
        if spec.provider in FORGE_PROFILES and is_same_server(spec.api_url or "", repository_url):
            return spec.provider
    return None


def is_same_server(one: str, other: str) -> bool:
    return _server_of(one) == _server_of(other)


def _server_of(url: str) -> str:
    return urlsplit(url).netloc.lower()
