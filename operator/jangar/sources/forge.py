"""The interface of a forge, which is a git server that also has pull requests.

Each call raises `TrackerError` if it fails.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Self

from jangar.planning.git.repository import GitPlan
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.git import MergeMethod
from jangar.sources.client import TrackerClient
from jangar.sources.hosts import HostRefused, check_url
from jangar.sources.pull_requests.check_results import CheckResults
from jangar.sources.pull_requests.model import (
    Check,
    CheckOutput,
    Discussion,
    LineComment,
    PullRequest,
)
from jangar.sources.pull_requests.posts import WrittenReview


class RepositoryApi(ABC):
    """The API of one repository. A `number` is that of a pull request."""

    @abstractmethod
    async def can_write(self, login: str) -> bool: ...

    @abstractmethod
    async def pull_request(self, number: int) -> PullRequest: ...

    @abstractmethod
    async def diff(self, number: int) -> str:
        """Return the start of the diff, or nothing if the forge finds it too large to show."""

    @abstractmethod
    async def discussion(self, number: int) -> Discussion: ...

    @abstractmethod
    async def tip_of(self, branch: str) -> str: ...

    @abstractmethod
    async def checks(self, commit: str) -> list[Check] | None:
        """Return the newest result of each check, or None if the credential may not read them."""

    @abstractmethod
    async def output_of(self, check: Check, workflow_runs: Sequence[int]) -> CheckOutput:
        """Return what can be read of a failed check. Only an outage is an error.

        `workflow_runs` are the values of `Activity.failed_workflow_run` that came last.
        """

    @abstractmethod
    async def read_file(self, path: str, ref: str) -> str: ...

    @abstractmethod
    async def add_comment(self, number: int, text: str) -> None: ...

    @abstractmethod
    async def reply(self, number: int, to: LineComment, text: str) -> None: ...

    @abstractmethod
    async def add_review(self, number: int, commit: str, review: WrittenReview) -> None:
        """Post a review that neither approves nor requests changes."""

    @abstractmethod
    async def merge(self, number: int, head: str, method: MergeMethod) -> None:
        """Merge only if `head` is still the head, and the forge's protections allow it."""


class Forge(ABC):
    """The server of one run's repository."""

    @classmethod
    @abstractmethod
    def sign_in(
        cls, client: TrackerClient, git: GitPlan, secret: Mapping[str, str], key: str
    ) -> Self:
        """Check the plan and its Secret without calling the server.

        Raises `BadCredentials` or `RunError`.
        """

    @property
    @abstractmethod
    def repository(self) -> RepositoryApi: ...

    @abstractmethod
    async def git_variables(self, *, may_write: bool) -> dict[str, str]:
        """Return the environment variables with credentials for the clone or push container."""

    @abstractmethod
    async def ensure_pull_request(
        self,
        base: str | None,
        body: str,
        *,
        has_new_commits: bool,
        checks: CheckResults | None = None,
    ) -> str | None:
        """Return the URL of the branch's open pull request, and open one if there is none.

        This must be safe to repeat, even concurrently. If there are no new commits, a pull request
        that someone has closed is not replaced, and the result is None. `checks` go into the
        description, also of one that is open, and make it a draft for as long as they fail.
        """


def require_allowed_host(url: str, allowed: Collection[str]) -> None:
    try:
        check_url(url, allowed)
    except HostRefused as error:
        message = f"the credential for git may not go to {url}: {error}"
        raise RunError(Reason.HOST_NOT_ALLOWED, message) from None
