"""What the operator itself asks of a repository's server: tokens, and the pull request."""

from collections.abc import Collection
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any, Final, Self

from jangar.comms.contracts import git as variables
from jangar.kube.client import KubeClient
from jangar.kube.secrets import MissingSecret, read_secret
from jangar.planning.git.access import TOKEN_KEY
from jangar.planning.git.repository import GitPlan
from jangar.resources.reasons import Reason, RunError
from jangar.sources.calls import TrackerClient, TrackerError
from jangar.sources.github.api import REPOSITORY, GitHub, api_url_of
from jangar.sources.github.credentials import (
    App,
    BadCredentials,
    Credentials,
    Token,
    credentials_in,
)
from jangar.sources.hosts import HostRefused, check_url

_USERNAME: Final = "x-access-token"
_UNPROCESSABLE: Final = HTTPStatus.UNPROCESSABLE_ENTITY


@dataclass(frozen=True)
class GitHost:
    git: GitPlan
    credentials: Credentials
    username: str
    authorities: str

    @classmethod
    async def of(
        cls, git: GitPlan, namespace: str, kube: KubeClient, allowed: Collection[str]
    ) -> Self:
        """Raises `RunError` unless the plan's Secret can be used, and may go to its server."""
        assert git.secret_ref
        name = git.secret_ref.name
        _check_host(git.url, allowed)
        values = (await read_secret(kube, namespace, name)).values
        try:
            credentials = credentials_in(values, git.secret_ref.key or TOKEN_KEY)
            if isinstance(credentials, App):
                credentials.sign()
        except BadCredentials as error:
            raise MissingSecret(name, str(error)) from None
        if git.pull_request or isinstance(credentials, App):
            _check_host(api_url_of(git.url), allowed)
            if not REPOSITORY.fullmatch(git.repository):
                message = f"on GitHub, git.url ends in /OWNER/REPO, and {git.url} does not"
                raise RunError(Reason.INVALID_SPEC, message)
        username = values.get("username", "").strip() or _USERNAME
        return cls(git, credentials, username, values.get("ca.crt", ""))

    async def variables(self, caller: TrackerClient, *, may_write: bool) -> dict[str, str]:
        """For one container. Of an App it gets a new token, for this repository's files alone."""
        token = self.credentials
        if isinstance(token, App):
            token = await self._token_of_app(caller, "write" if may_write else "read")
        return {
            variables.USERNAME_VARIABLE: self.username,
            variables.TOKEN_VARIABLE: token.value,
            variables.CA_VARIABLE: self.authorities,
        }

    async def pull_request(
        self, caller: TrackerClient, base: str | None, body: str, *, has_news: bool
    ) -> str | None:
        """The address of the branch's open pull request, which is opened if need be.

        GitHub refuses a second one for a branch, so this can be repeated, also at the same time.
        Without news, one that people have closed is not replaced.
        """
        assert self.git.pull_request
        api, repository = self._api(caller), self.git.repository
        if address := await self._find(api, "open"):
            return address
        if not has_news and await self._find(api, "all"):
            return None
        if base is None:
            about = await api.call("GET", f"/repos/{repository}", repository=repository)
            base = self.git.ref or _text(about, "default_branch")
        wanted = {"title": self.git.pull_request.title, "body": body}
        wanted |= {"head": self.git.branch, "base": base}
        try:
            path = f"/repos/{repository}/pulls"
            return _text(await api.call("POST", path, wanted, repository=repository), "html_url")
        except TrackerError as error:
            if error.status != _UNPROCESSABLE:
                raise
            # Another replica was faster, or the branch has nothing that its base lacks.
            if (address := await self._find(api, "open")) or not has_news:
                return address
            raise

    async def _token_of_app(self, caller: TrackerClient, access: str) -> Token:
        repository = self.git.repository
        try:
            granted = await self._api(caller).installation_token(repository, {"contents": access})
        except TrackerError as error:
            if error.status not in (HTTPStatus.NOT_FOUND, _UNPROCESSABLE):
                raise
            advice = f"install the App on {repository}, and let it {access} Contents"
            raise TrackerError(f"{error}: {advice}", error.status) from None
        return granted.token

    async def _find(self, api: GitHub, state: str) -> str | None:
        repository = self.git.repository
        query = {"state": state, "head": f"{repository.partition('/')[0]}:{self.git.branch}"}
        async for pull in api.pages(f"/repos/{repository}/pulls", query, repository=repository):
            return _text(pull, "html_url")
        return None

    def _api(self, caller: TrackerClient) -> GitHub:
        return GitHub(caller, self.credentials, api_url_of(self.git.url))


def _check_host(url: str, allowed: Collection[str]) -> None:
    try:
        check_url(url, allowed)
    except HostRefused as error:
        message = f"the credential for git may not go to {url}: {error}"
        raise RunError(Reason.HOST_NOT_ALLOWED, message) from None


def _text(answer: Any, key: str) -> str:
    if isinstance(answer, dict) and isinstance(value := answer.get(key), str):
        return value[:2048]
    raise TrackerError(f"the server's answer has no {key}, so it is not GitHub", _UNPROCESSABLE)
