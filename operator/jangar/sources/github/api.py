"""A small client of GitHub's REST API, on github.com or GitHub Enterprise."""

import asyncio
import re
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Final

from yarl import URL

from jangar.comms.contracts.git import NEW_TOKEN_DELAYS
from jangar.sources.client import (
    PAGE_SIZE,
    TrackerClient,
    TrackerError,
    TrackerResponse,
    cause_of,
    on_same_server,
)
from jangar.sources.credentials import ExpiringToken, Token
from jangar.sources.github.credentials import App, Credentials

PUBLIC_API: Final = "https://api.github.com"
#: `owner/repo`. It is used in URL paths, so neither part may consist only of dots.
REPOSITORY: Final = re.compile(r"(?!\.+/)[\w.-]{1,100}/(?!\.+$)[\w.-]{1,100}", re.ASCII)

MAX_PAGES: Final = 100
_TOKEN_MARGIN: Final = timedelta(minutes=5)
_DEFAULT_WAIT_SECONDS: Final = 60


@dataclass(frozen=True)
class GitHub:
    """The REST API of one GitHub server.

    With an App's credentials, a call that names a `repository` uses a token limited to that
    repository, and one that names only an owner a token for that organization's webhooks. A call
    that names neither is made as the App itself.
    """

    client: TrackerClient
    credentials: Credentials
    api_url: str = PUBLIC_API
    #: Installation tokens, which clients may share.
    tokens: dict[tuple[str, ...], ExpiringToken] = field(default_factory=dict)

    async def call(
        self, method: str, path: str, body: object = None, *, repository: str | None = None
    ) -> Any:
        return (await self._send(method, self._url(path), body, repository)).body

    async def mutate(self, mutation: str, variables: Mapping[str, str], *, repository: str) -> None:
        """Make a change that only the GraphQL API offers. That reports errors with status 200."""
        url = URL(self.api_url.rstrip("/").removesuffix("/v3") + "/graphql")
        reply = await self._send(
            "POST", url, {"query": mutation, "variables": variables}, repository
        )
        if problem := _message(reply):
            raise TrackerError(f"{url.host} refused the change: {problem[:300]}", 422)

    async def call_for_text(self, method: str, path: str, body: object) -> str:
        return (await self._send(method, self._url(path), body, None)).data.decode(errors="replace")

    async def pages(
        self,
        path: str,
        query: Mapping[str, str] | None = None,
        *,
        repository: str | None = None,
        key: str | None = None,
    ) -> AsyncIterator[dict[str, Any]]:
        """Yield the items of a paginated list, which is the answer or is in it under `key`."""
        url, count = self._first_page(self._url(path).with_query(query or {})), 0
        for _ in range(MAX_PAGES):
            reply = await self._send("GET", url, None, repository)
            items = reply.body.get(key) if key and isinstance(reply.body, dict) else reply.body
            if not isinstance(items, list):
                raise TrackerError(f"{url.host} answered {path} with no list: check apiUrl", 200)
            for item in items:
                yield item
            count += len(items)
            if not ((next_page := self._next_page(url, reply, count)) and items):
                return
            url = next_page
        raise TrackerError(f"{path} has more than {MAX_PAGES} pages")

    async def download(
        self,
        where: str | URL,
        limit: int,
        *,
        repository: str,
        accept: str = "*/*",
        keeps_end: bool = False,
    ) -> bytes:
        """Return the start or the end of a file, by its path in the API or its address."""
        url = self._url(where) if isinstance(where, str) else where
        self.client.check_host(url)
        headers = {"Authorization": f"Bearer {await self._bearer(repository)}", "Accept": accept}
        return await self.client.download(url, headers, limit, keeps_end=keeps_end)

    async def installation_token(
        self,
        repository: str,
        permissions: Mapping[str, str] | None = None,
        *,
        is_limited: bool = True,
    ) -> ExpiringToken:
        """Create an App installation token that lasts an hour, by default for this repository."""
        is_organization = "/" not in repository
        owner = f"/orgs/{repository}" if is_organization else f"/repos/{repository}"
        installation = await self.call("GET", f"{owner}/installation")
        wanted: dict[str, object] = {}
        if is_organization:
            permissions = {"organization_hooks": "write"}
        elif is_limited:
            wanted["repositories"] = [repository.partition("/")[2]]
        if permissions:
            wanted["permissions"] = dict(permissions)
        try:
            path = f"/app/installations/{int(installation['id'])}/access_tokens"
            granted = await self.call("POST", path, wanted)
            expires_at = datetime.fromisoformat(granted["expires_at"])
            return ExpiringToken(Token(granted["token"]), expires_at)
        except (KeyError, TypeError, ValueError):
            raise TrackerError(f"{self.api_url} granted no token: check apiUrl") from None

    def _first_page(self, url: URL) -> URL:
        return url.update_query(per_page=PAGE_SIZE)

    def _next_page(self, url: URL, reply: TrackerResponse, count: int) -> URL | None:
        """Return the address of the page after `url`. `count` items have been read so far."""
        return on_same_server(url, reply.next_page) if reply.next_page else None

    def _url(self, path: str) -> URL:
        return URL(self.api_url.rstrip("/") + path)

    async def _send(
        self, method: str, url: URL, body: object, repository: str | None
    ) -> TrackerResponse:
        account = self.credentials.account
        if isinstance(self.credentials, App) and repository:
            account += repository.partition("/")[0].lower()  # each installation has its own limit
        known = [each.token.value for each in self.tokens.values()]
        bearer = await self._bearer(repository)
        is_new = isinstance(self.credentials, App) and repository and bearer not in known
        headers = {"Authorization": f"Bearer {bearer}", "Accept": "application/vnd.github+json"}
        reply = await self.client.send(method, url, account, headers, body)
        for delay in NEW_TOKEN_DELAYS if is_new else ():
            if reply.status == 401:
                await asyncio.sleep(delay)
                reply = await self.client.send(method, url, account, headers, body)
        if (seconds := _wait_asked_for(reply, self.client.clock.now())) is not None:
            limited = self.client.pause(url, account, seconds)
            if reply.status in (403, 429):
                raise limited
        if reply.status == 401 and repository:
            self.tokens.pop(self._token_key(repository), None)
        if reply.status >= 300:
            cause = cause_of(_message(reply), bearer)
            raise reply.error(f"{url.host} answered {reply.status} to {method} {url.path}: {cause}")
        return reply

    async def _bearer(self, repository: str | None) -> str:
        if isinstance(self.credentials, Token):
            return self.credentials.value
        if repository is None:
            return self.credentials.sign(self.client.clock.now())
        soon = self.client.clock.now() + _TOKEN_MARGIN
        for key in [key for key, each in self.tokens.items() if each.expires_at < soon]:
            del self.tokens[key]
        key = self._token_key(repository)
        if key not in self.tokens:
            self.tokens[key] = await self.installation_token(repository)
        return self.tokens[key].token.value

    def _token_key(self, repository: str) -> tuple[str, str, str]:
        return self.api_url, self.credentials.account, repository.lower()


def api_url_of(web_url: str) -> str:
    """Return the API URL of the server that hosts this page or repository."""
    url = URL(web_url)
    if url.host == "github.com" or (url.host or "").endswith(".ghe.com"):
        return f"https://api.{url.host}"
    return str(url.origin() / "api/v3")


def _wait_asked_for(reply: TrackerResponse, now: datetime) -> float | None:
    is_refused = reply.status in (403, 429)
    if is_refused and (seconds := reply.number("retry-after")) is not None:
        return seconds
    if reply.number("x-ratelimit-remaining") == 0 and (reset := reply.number("x-ratelimit-reset")):
        return reset - now.timestamp()
    # GitHub also answers 403 to a token that lacks a permission, so the message is checked.
    if reply.status == 429 or (is_refused and "rate limit" in _message(reply).lower()):
        return _DEFAULT_WAIT_SECONDS
    return None


def _message(reply: TrackerResponse) -> str:
    body = reply.body if isinstance(reply.body, dict) else {}
    details = body["errors"] if isinstance(body.get("errors"), list) else []
    parts = (each.get("message") for each in (body, *details) if isinstance(each, dict))
    return ": ".join(str(part) for part in parts if part)
