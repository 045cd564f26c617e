"""What Jangar needs of each forge, and where a repository is on it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Final, Self

from yarl import URL

from jangar.cli.init.options import ForgeName
from jangar.errors import JangarError
from jangar.planning.git.forges import FORGE_PROFILES, detect_forge
from jangar.planning.git.repository import checked_url
from jangar.resources.reasons import RunError
from jangar.sources.gitea.api import API_PATH
from jangar.sources.github.api import REPOSITORY, api_url_of
from jangar.sources.hosts import HostRefused, check_url

_PUBLIC_GITEA_HOSTS: Final = ("codeberg.org", "gitea.com")


@dataclass(frozen=True)
class ForgeNeeds:
    #: The value of a source's `provider` and of `git.forge`.
    provider: str
    #: The webhook's events as the API names them, and as the settings page does.
    events: tuple[str, ...]
    event_titles: str
    token_permissions: str


GITHUB: Final = ForgeNeeds(
    provider="github",
    events=(
        *("issues", "issue_comment", "pull_request", "pull_request_review"),
        *("pull_request_review_comment", "check_run", "status", "push"),
    ),
    event_titles="Issues, Issue comments, Pull requests, Pull request reviews, "
    "Pull request review comments, Check runs, Statuses, Pushes",
    token_permissions="read and write for Contents, Issues, Pull requests and Webhooks, "
    "and read for Actions, Commit statuses, Metadata and, if it is offered, Checks",
)
GITEA: Final = ForgeNeeds(
    provider="gitea",
    events=(
        *("issues", "issue_comment", "pull_request", "pull_request_review"),
        *("push", "status", "workflow_job"),
    ),
    event_titles="Push, Status, Workflow Jobs, and all those of issues and pull requests",
    token_permissions="the scopes write:repository and write:issue",
)
_NEEDS: Final[Mapping[ForgeName, ForgeNeeds]] = {
    ForgeName.GITHUB: GITHUB,
    ForgeName.GITEA: GITEA,
    ForgeName.FORGEJO: GITEA,
}


def repository_url(text: str) -> URL:
    """Parse `--repo`. No error repeats it, since it may hold a password."""
    try:
        url = check_url(checked_url(text), ["*"])
    except RunError:
        raise JangarError(
            "--repo is not like https://github.com/OWNER/REPO: it cannot use SSH, or hold a user, "
            "a password or a query"
        ) from None
    except HostRefused as error:
        raise JangarError(f"--repo cannot be used: {error}") from None
    if url.host == "www.github.com":
        url = url.with_host("github.com")
    return url.with_path(url.raw_path.rstrip("/").removesuffix(".git"), encoded=True)


def known_forge(url: URL) -> ForgeName | None:
    if url.host in _PUBLIC_GITEA_HOSTS:
        return ForgeName.GITEA
    return ForgeName.GITHUB if detect_forge(str(url), None) else None


@dataclass(frozen=True)
class ForgeRepository:
    forge: ForgeNeeds
    #: The address of its page.
    url: URL
    #: `owner/repo`.
    full_name: str

    @classmethod
    def at(cls, url: URL, name: ForgeName) -> Self:
        forge = _NEEDS[name]
        if (known := known_forge(url)) and _NEEDS[known] is not forge:
            raise JangarError(f"{url.host} does not run {name}: drop --forge")
        found = FORGE_PROFILES[forge.provider].repository_path.fullmatch(url.raw_path.strip("/"))
        if not (found and REPOSITORY.fullmatch(found[1])):
            raise JangarError(f"--repo is not like {url.origin()}/OWNER/REPO")
        return cls(forge, url, found[1])

    @property
    def clone_url(self) -> str:
        return f"{self.url}.git"

    @property
    def api_url(self) -> str:
        if self.forge is GITHUB:
            return api_url_of(str(self.url))
        return str(self.url).removesuffix(f"/{self.full_name}") + API_PATH

    @property
    def hosts(self) -> list[str]:
        """The hosts that get its token."""
        return list(dict.fromkeys(str(url.host) for url in (self.url, URL(self.api_url))))

    @property
    def token_variable(self) -> str:
        """As with `gh`, the token for GitHub's own servers is never sent to another."""
        if self.forge is GITEA:
            return "GITEA_TOKEN"
        return "GITHUB_TOKEN" if known_forge(self.url) else "GH_ENTERPRISE_TOKEN"

    @property
    def default_name(self) -> str:
        """A name for its Kubernetes objects."""
        return re.sub("[^a-z0-9]+", "-", self.full_name.lower())[:63].strip("-") or "repository"
