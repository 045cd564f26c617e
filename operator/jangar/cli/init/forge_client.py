"""The calls of `jangar init` to a forge: it checks the token, and adds the webhook and labels."""

import asyncio
import hashlib
import urllib.request
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Final, NamedTuple, TypeVar

import aiohttp
from pydantic import BaseModel
from yarl import URL

from jangar.cli.init.forges import GITEA, ForgeRepository
from jangar.errors import JangarError
from jangar.outbound import guarded_socket
from jangar.sources.client import TrackerClient, TrackerError, read_as
from jangar.sources.credentials import Token
from jangar.sources.gitea.api import Gitea
from jangar.sources.gitea.repository import GiteaRepository
from jangar.sources.github.api import GitHub
from jangar.sources.github.credentials import Credentials

T = TypeVar("T")

_REFUSED: Final = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN, HTTPStatus.NOT_FOUND)


class WebhooksRefused(JangarError):
    """The token may not read or change the repository's webhooks."""


class _Repository(BaseModel):
    full_name: str
    archived: bool = False
    has_issues: bool = True
    permissions: dict[str, bool] = {}


class _Label(BaseModel):
    name: str


class _Hook(BaseModel):
    id: int
    active: bool = True
    config: dict[str, object] = {}


@dataclass(frozen=True)
class Webhook:
    url: str
    secret: str = field(repr=False)

    def digest(self, hook_id: int) -> str:
        """A forge never shows a webhook's secret. This records which webhook was given it."""
        return hashlib.sha256(f"{hook_id} {self.secret}".encode()).hexdigest()


class Registration(NamedTuple):
    #: `created`, `unchanged`, or what was changed.
    outcome: str
    digest: str


class Findings(NamedTuple):
    labels: Sequence[str]
    #: Whether Gitea refuses to tell the token's account who may write.
    needs_admin: bool


@dataclass(frozen=True)
class ForgeClient:
    api: GitHub
    repository: ForgeRepository

    async def inspect(self) -> Findings:
        """Raises `JangarError` if the token or the repository will not do. Nothing is written."""
        name, forge = self.repository.full_name, self.repository.forge
        try:
            found = read_as(_Repository, await self._call("GET", ""))
            labels = [read_as(_Label, each).name for each in await self._list("/labels")]
        except TrackerError as error:
            if error.status not in _REFUSED:
                raise
            cause, fix = "the token is refused", "Give"
            if error.status == HTTPStatus.NOT_FOUND:
                cause = f"the token sees no repository {name} at {self.repository.api_url}"
                fix = "Check --repo and --forge, or give"
            raise JangarError(
                f"{cause} ({error}). {fix} --token-file a token that has {forge.token_permissions}"
            ) from None
        if found.full_name.lower() != name.lower():
            raise JangarError(f"{name} is now called {found.full_name}: put that into --repo")
        if found.archived:
            raise JangarError(f"{name} is archived, so nothing can be pushed to it")
        if not found.has_issues:
            raise JangarError(f"{name} has no issues: turn them on in its settings")
        # GitHub gives these for an account, and an App has none.
        if isinstance(self.api.credentials, Token) and found.permissions.get("push") is False:
            raise JangarError(f"the token's account may not push to {name}: give it write access")
        return Findings(labels, forge is GITEA and not await self._learns_who_may_write())

    async def create_label(self, name: str) -> None:
        color = "#5319e7" if self.repository.forge is GITEA else "5319e7"
        label = {"name": name, "color": color, "description": "Jangar starts an agent"}
        await self._call("POST", "/labels", label)

    async def register(self, webhook: Webhook, digest: str | None) -> Registration:
        """Add the webhook, or bring it up to date. `digest` is that of the last registration."""
        try:
            return await self._register(webhook, digest)
        except TrackerError as error:
            if error.status not in _REFUSED:
                raise
            raise WebhooksRefused(
                f"the token may not manage the webhooks of {self.repository.full_name} ({error})"
            ) from None

    async def _register(self, webhook: Webhook, digest: str | None) -> Registration:
        hooks = [read_as(_Hook, each) for each in await self._list("/hooks")]
        # One with the same path at another address may be another cluster's.
        at_url = [each for each in hooks if each.config.get("url") == webhook.url]
        known = [each for each in hooks if webhook.digest(each.id) == digest]
        if any(each.active and each in known for each in at_url):
            return Registration("unchanged", str(digest))
        old = next(iter(at_url or known), None)
        config = {"url": webhook.url, "content_type": "json", "secret": webhook.secret}
        body = {"active": True, "events": self.repository.forge.events, "config": config}
        if self.repository.forge is GITEA:
            # Gitea's API cannot change a webhook's secret.
            answer = await self._call("POST", "/hooks", {"type": "gitea", **body})
            if old:
                await self._call("DELETE", f"/hooks/{old.id}")
        elif old:
            answer = await self._call("PATCH", f"/hooks/{old.id}", body)
        else:
            answer = await self._call("POST", "/hooks", {"name": "web", **body})
        outcome = "configured: active, with its URL, secret and events" if old else "created"
        return Registration(outcome, webhook.digest(read_as(_Hook, answer).id))

    async def _learns_who_may_write(self) -> bool:
        name = self.repository.full_name
        try:
            await GiteaRepository(self.api, name).access_of(name.partition("/")[0])
        except TrackerError as error:
            if error.status != HTTPStatus.FORBIDDEN:
                raise
            return False
        return True

    async def _call(
        self, method: str, path: str, body: Mapping[str, object] | None = None
    ) -> object:
        name = self.repository.full_name
        return await self.api.call(method, f"/repos/{name}{path}", body, repository=name)

    async def _list(self, path: str) -> list[object]:
        name = self.repository.full_name
        return [each async for each in self.api.pages(f"/repos/{name}{path}", repository=name)]


def with_forge(
    repository: ForgeRepository,
    credentials: Credentials,
    action: Callable[[ForgeClient], Awaitable[T]],
) -> T:
    """Calls `action` with a client that sends the credentials to the repository's server alone."""

    async def connect_and_run() -> T:
        connector = aiohttp.TCPConnector(socket_factory=guarded_socket)
        proxy = _proxy_for(URL(repository.api_url))
        async with aiohttp.ClientSession(connector=connector, proxy=proxy) as session:
            api_type = Gitea if repository.forge is GITEA else GitHub
            api = api_type(
                TrackerClient(session, repository.hosts), credentials, repository.api_url
            )
            return await action(ForgeClient(api, repository))

    return asyncio.run(connect_and_run())


def _proxy_for(url: URL) -> str | None:
    """aiohttp's own `trust_env` would also read `.netrc`, whose login clashes with the token."""
    if url.scheme != "https" or urllib.request.proxy_bypass(str(url.host)):
        return None
    return urllib.request.getproxies().get("https")
