"""The interface of a forge, which is a git server that also has pull requests."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Self

from jangar.planning.git.repository import GitPlan
from jangar.resources.reasons import Reason, RunError
from jangar.sources.client import TrackerClient
from jangar.sources.hosts import HostRefused, check_url


class Forge(ABC):
    """The server of one run's repository. Each call raises `TrackerError` if it fails."""

    @classmethod
    @abstractmethod
    def sign_in(
        cls, client: TrackerClient, git: GitPlan, secret: Mapping[str, str], key: str
    ) -> Self:
        """Check the plan and its Secret without calling the server.

        Raises `BadCredentials` or `RunError`.
        """

    @abstractmethod
    async def git_variables(self, *, may_write: bool) -> dict[str, str]:
        """Return the environment variables with credentials for the clone or push container."""

    @abstractmethod
    async def ensure_pull_request(
        self, base: str | None, body: str, *, has_new_commits: bool
    ) -> str | None:
        """Return the URL of the branch's open pull request, and open one if there is none.

        This must be safe to repeat, even concurrently. If there are no new commits, a pull request
        that someone has closed is not replaced, and the result is None.
        """


def require_allowed_host(url: str, allowed: Collection[str]) -> None:
    try:
        check_url(url, allowed)
    except HostRefused as error:
        message = f"the credential for git may not go to {url}: {error}"
        raise RunError(Reason.HOST_NOT_ALLOWED, message) from None
