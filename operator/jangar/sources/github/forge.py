"""GitHub as a forge. It also serves a plain git server, whose API is then never called."""

from collections.abc import Mapping
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any, Final, Self

from jangar.comms.contracts import git as variables
from jangar.planning.git.repository import CA_KEY, USERNAME_KEY, GitPlan
from jangar.resources.reasons import Reason, RunError
from jangar.sources.client import TrackerClient, TrackerError, read_as
from jangar.sources.credentials import Token
from jangar.sources.forge import Forge, require_allowed_host
from jangar.sources.github.api import REPOSITORY, GitHub, api_url_of
from jangar.sources.github.credentials import App, Credentials, credentials_in
from jangar.sources.github.objects import PullRequestText
from jangar.sources.github.repository import GitHubRepository
from jangar.sources.pull_requests.check_results import CheckResults, Description

_UNPROCESSABLE: Final = HTTPStatus.UNPROCESSABLE_ENTITY


@dataclass(frozen=True)
class GitHubForge(Forge):
    client: TrackerClient
    git: GitPlan
    credentials: Credentials
    username: str
    authorities: str

    @classmethod
    def sign_in(
        cls, client: TrackerClient, git: GitPlan, secret: Mapping[str, str], key: str
    ) -> Self:
        credentials = credentials_in(secret, key)
        if git.pull_request or isinstance(credentials, App):
            require_allowed_host(cls._api_url(git), client.hosts)
            if not REPOSITORY.fullmatch(git.repository):
                message = f"on GitHub, git.url ends in /OWNER/REPO, and {git.url} does not"
                raise RunError(Reason.INVALID_SPEC, message)
        username = secret.get(USERNAME_KEY, "").strip() or variables.DEFAULT_USERNAME
        return cls(client, git, credentials, username, secret.get(CA_KEY, ""))

    @property
    def repository(self) -> GitHubRepository:
        api = GitHub(self.client, self.credentials, self._api_url(self.git), self.client.tokens)
        return GitHubRepository(api, self.git.repository)

    async def git_variables(self, *, may_write: bool) -> dict[str, str]:
        """With an App, each call creates a token that can access only this repository's files.

        The exception is a clone with submodules, which may read all that the App is installed on.
        """
        token = self.credentials
        if isinstance(token, App):
            token = await self._token_of_app("write" if may_write else "read")
        return {
            variables.USERNAME_VARIABLE: self.username,
            variables.TOKEN_VARIABLE: token.value,
            variables.CA_VARIABLE: self.authorities,
        }

    async def ensure_pull_request(
        self,
        base: str | None,
        body: str,
        *,
        has_new_commits: bool,
        checks: CheckResults | None = None,
    ) -> str | None:
        """The forge refuses a second pull request for a branch, which makes this safe to repeat."""
        assert self.git.pull_request
        if found := await self._find("open"):
            if checks:
                await self._update(read_as(PullRequestText, found), checks)
            return _text(found, "html_url")
        if not has_new_commits and await self._find("all"):
            return None
        if base is None:
            about = await self.repository.call("GET", "")
            base = self.git.ref or _text(about, "default_branch")
        new = Description(body, self.git.pull_request.is_draft)
        new = checks.added_to(new) if checks else new
        wanted = self._title(self.git.pull_request.title, new.is_draft)
        wanted |= {"body": new.body, "head": self.git.branch, "base": base}
        try:
            return _text(await self.repository.call("POST", "/pulls", wanted), "html_url")
        except TrackerError as error:
            if error.status not in (_UNPROCESSABLE, HTTPStatus.CONFLICT):
                raise
            # Another replica was faster, or the branch has nothing that its base lacks.
            if (found := await self._find("open")) or not has_new_commits:
                return _text(found, "html_url") if found else None
            raise

    @staticmethod
    def _api_url(git: GitPlan) -> str:
        return api_url_of(git.url)

    def _title(self, title: str, is_draft: bool) -> dict[str, object]:
        """Return the fields that give a new pull request its title, and make it a draft."""
        return {"title": title, "draft": True} if is_draft else {"title": title}

    async def _update(self, pull: PullRequestText, checks: CheckResults) -> None:
        """The description says why it is a draft for as long as it is, so this can be repeated."""
        old = Description(pull.body or "", pull.draft)
        new = checks.added_to(old)
        if old.is_draft and not new.is_draft:
            await self._set_draft(pull, is_draft=False)
        if new.body != old.body:
            await self.repository.call("PATCH", f"/pulls/{pull.number}", {"body": new.body})
        if new.is_draft and not old.is_draft:
            await self._set_draft(pull, is_draft=True)

    async def _set_draft(self, pull: PullRequestText, *, is_draft: bool) -> None:
        name = "convertPullRequestToDraft" if is_draft else "markPullRequestReadyForReview"
        call = f"{name}(input: {{pullRequestId: $id}}) {{ clientMutationId }}"
        mutation = f"mutation($id: ID!) {{ {call} }}"
        await self.repository.api.mutate(
            mutation, {"id": pull.node_id}, repository=self.git.repository
        )

    async def _token_of_app(self, access: str) -> Token:
        repository, permissions = self.git.repository, {"contents": access}
        if access == "write" and self.git.workflows:
            permissions["workflows"] = access
        is_limited = access == "write" or not self.git.submodules
        try:
            granted = await self.repository.api.installation_token(
                repository, permissions, is_limited=is_limited
            )
        except TrackerError as error:
            if error.status not in (HTTPStatus.NOT_FOUND, _UNPROCESSABLE):
                raise
            rights = " and ".join(name.title() for name in permissions)
            advice = f"install the App on {repository}, and let it {access} {rights}"
            raise TrackerError(f"{error}: {advice}", error.status) from None
        return granted.token

    async def _find(self, state: str) -> dict[str, Any] | None:
        api, repository = self.repository.api, self.git.repository
        query = {"state": state, "head": f"{repository.partition('/')[0]}:{self.git.branch}"}
        async for pull in api.pages(f"/repos/{repository}/pulls", query, repository=repository):
            return pull
        return None


def _text(answer: Any, key: str) -> str:
    if isinstance(answer, dict) and isinstance(value := answer.get(key), str):
        return value[:2048]
    raise TrackerError(f"the server's answer has no {key}, so it is not GitHub", _UNPROCESSABLE)
