"""Calls Jangar's API. Every failure is an `ApiFailure`, with the API's message if it sent one."""

import asyncio
import json
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any, Final, NamedTuple, TypeAlias
from urllib.parse import quote

import aiohttp
from yarl import URL

from jangar.cli.terminal import progress
from jangar.errors import JangarError
from jangar.web.protocol import PREFIX

#: Query parameters. Those whose value is None are not sent.
Query: TypeAlias = Mapping[str, str | int | Sequence[int] | None]

_RETRY_SECONDS: Final = 0.5
MAX_EVENT_BYTES: Final = 64 * 2**20


class ApiFailure(JangarError):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class ServerSentEvent(NamedTuple):
    name: str
    data: Any


def run_path(namespace: str, name: str, *rest: str) -> str:
    return "/runs/" + "/".join(quote(part, safe="") for part in (namespace, name, *rest))


@dataclass(frozen=True)
class Api:
    #: A session that adds the token to each request.
    session: aiohttp.ClientSession
    url: str
    #: Returns why the port-forward is broken, if there is one and it knows the cause.
    connection_problem: Callable[[], str | None] = lambda: None

    async def get(self, path: str, query: Query | None = None) -> Any:
        return await self.call("GET", path, query)

    async def call(
        self, method: str, path: str, query: Query | None = None, body: object = None
    ) -> Any:
        async with self.open(method, path, query, json=body) as response:
            return await response.json()

    async def events(self, path: str, query: Query) -> AsyncGenerator[ServerSentEvent]:
        """Yields server-sent events for ever. After a disconnect it resumes at the last event."""
        headers: dict[str, str] = {}
        has_warned = False
        while True:
            try:
                async with self.open("GET", path, query, headers=headers) as response:
                    has_warned = False
                    async for fields in _read_events(response):
                        if fields.get("event") == "failure":
                            # The token may have expired. Reconnecting renews it, or raises the
                            # error.
                            break
                        if "id" in fields:
                            headers["Last-Event-ID"] = fields["id"]
                        if "data" in fields:
                            yield ServerSentEvent(
                                fields.get("event", "message"), json.loads(fields["data"])
                            )
            except ApiFailure as error:
                if error.code != "unavailable":
                    raise
                if not has_warned:
                    progress(f"{error}; trying again")
                has_warned = True
            await asyncio.sleep(_RETRY_SECONDS)

    @asynccontextmanager
    async def open(
        self, method: str, path: str, query: Query | None = None, **options: Any
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        parameters = {name: value for name, value in (query or {}).items() if value is not None}
        url = URL(self.url + PREFIX + path, encoded=True).with_query(parameters)
        try:
            async with self.session.request(method, url, allow_redirects=False, **options) as reply:
                if reply.status >= 300:
                    raise await self._parse_failure(reply)
                yield reply
        except aiohttp.ContentTypeError as error:
            raise ApiFailure("invalid", f"{self.url} is not Jangar's API") from error
        except aiohttp.ClientPayloadError as error:
            raise ApiFailure("unavailable", "Jangar's response was cut off") from error
        except (aiohttp.ClientError, TimeoutError) as error:
            raise self.unreachable_error(error) from error

    def unreachable_error(self, error: Exception) -> ApiFailure:
        cause = f"cannot reach Jangar at {self.url}: {str(error) or 'timed out'}"
        return ApiFailure("unavailable", self.connection_problem() or cause)

    async def _parse_failure(self, response: aiohttp.ClientResponse) -> ApiFailure:
        try:
            problem = (await response.json())["error"]
            return ApiFailure(problem["code"], problem["message"])
        except (aiohttp.ContentTypeError, ValueError, LookupError, TypeError):
            return ApiFailure(
                "unavailable" if response.status >= 500 else "invalid",
                f"{self.url} answered {response.status} with a body that is not from Jangar's API: "
                "check JANGAR_URL",
            )


async def _read_events(response: aiohttp.ClientResponse) -> AsyncIterator[dict[str, str]]:
    """Yields the fields of each complete server-sent event."""
    fields: dict[str, str] = {}
    while (line := await response.content.readuntil(max_size=MAX_EVENT_BYTES)).endswith(b"\n"):
        if line.isspace():
            yield fields
            fields = {}
        else:
            name, _, value = line.decode().partition(":")
            fields[name] = value.strip()
