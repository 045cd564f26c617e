"""The HTTP client for the APIs of trackers and forges.

A credential is sent only to an allowed host, through the outbound guard, and never follows a
redirect to another server. Nothing is retried here. Each account makes one call at a time, as
GitHub asks, and makes none while it is rate limited.
"""

import asyncio
import json
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from http import HTTPStatus
from typing import Any, Final, TypeVar
from weakref import WeakValueDictionary

import aiohttp
import structlog
from pydantic import BaseModel, ValidationError
from yarl import URL

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.errors import JangarError, Unavailable
from jangar.outbound import AddressRefused, ProxyFailed
from jangar.resources.base import describe
from jangar.sources.credentials import ExpiringToken
from jangar.sources.hosts import HostRefused, check_url
from jangar.sources.response_cache import CachedResponse, ResponseCache

log = structlog.get_logger()

ModelT = TypeVar("ModelT", bound=BaseModel)

#: A call's timeout includes its wait behind the account's other calls.
_CALL_SECONDS: Final = 30
#: The items on a page of a list, which is the most that GitHub gives.
PAGE_SIZE: Final = 100
_MAX_REDIRECTS: Final = 3
_REDIRECTS: Final = (301, 302, 307, 308)
_MAX_CAUSE: Final = 300
#: This is enough for a page of 100 comments of the maximum length.
_MAX_REPLY_BYTES: Final = 32 * 2**20
#: Both trackers have hourly rate limits. A longer wait means that their clock or ours is wrong.
_LONGEST_WAIT: Final = timedelta(hours=1, minutes=5)


class TrackerError(JangarError):
    """A call failed. If no answer came, `status` is 0 and a write may still have taken effect."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class TrackerUnavailable(TrackerError, Unavailable):
    """The server did not answer, or answered that it cannot serve the call at the moment."""


class RateLimited(TrackerUnavailable):
    def __init__(self, host: str | None, until: datetime) -> None:
        super().__init__(f"the rate limit of {host} is used up until {until:%H:%M:%S} UTC", 429)
        self.until = until


@dataclass(frozen=True)
class TrackerResponse:
    status: int
    headers: Mapping[str, str]
    data: bytes
    next_page: URL | None = None

    @cached_property
    def body(self) -> Any:
        """The parsed JSON, or None if the body is not JSON."""
        try:
            return json.loads(self.data)
        except (ValueError, RecursionError):
            return None

    def number(self, header: str) -> int | None:
        value = self.headers.get(header, "")
        return int(value) if value.isdecimal() and len(value) < 16 else None

    def error(self, message: str) -> TrackerError:
        """Return the error to raise for this response, which is an outage if its status is 5xx."""
        return (TrackerUnavailable if self.status >= 500 else TrackerError)(message, self.status)


@dataclass(frozen=True)
class TrackerClient:
    #: This must come from `outbound.guarded_session`.
    session: aiohttp.ClientSession
    hosts: Collection[str]
    #: This is called before each write. It raises an error if the write is not allowed.
    fence: Callable[[], None] = lambda: None
    clock: Clock = SYSTEM_CLOCK
    #: The further hosts from which files are read.
    download_hosts: Collection[str] = ()
    #: Short-lived tokens, which a provider keeps here between calls under keys of its choice.
    tokens: dict[tuple[str, ...], ExpiringToken] = field(default_factory=dict)
    _paused: dict[tuple[str | None, str], datetime] = field(default_factory=dict)
    _responses: ResponseCache = field(default_factory=ResponseCache)
    _account_locks: WeakValueDictionary[str, asyncio.Lock] = field(
        default_factory=WeakValueDictionary
    )

    async def send(
        self, method: str, url: URL, account: str, headers: Mapping[str, str], body: object = None
    ) -> TrackerResponse:
        """Make one call. `account` says whose rate limit it uses, and must reveal no credential."""
        lock = self._account_locks.setdefault(account, asyncio.Lock())
        with _connection_errors(url):
            async with asyncio.timeout(_CALL_SECONDS), lock:
                until = self._paused.get((url.host, account))
                if until and until > self.clock.now():
                    raise RateLimited(url.host, until)
                check_url(url, self.hosts)
                if method == "GET":
                    return await self._get(url, account, headers)
                return await self._follow(method, url, headers, body)

    async def download(
        self, url: URL, headers: Mapping[str, str], limit: int, *, keeps_end: bool = False
    ) -> bytes:
        """Return the first `limit` bytes of a file, or its last. A redirect gets no `headers`.

        The caller must make sure that `url` may get any credential in them.
        """
        hosts = [*self.hosts, *self.download_hosts]
        with _connection_errors(url):
            async with asyncio.timeout(_CALL_SECONDS):
                at = url
                for _ in range(_MAX_REDIRECTS + 1):
                    check_url(at, hosts, "JANGAR_DOWNLOAD_HOSTS")
                    sent = {"User-Agent": "jangar", **(headers if _is_same_server(at, url) else {})}
                    async with self.session.get(
                        at, headers=sent, allow_redirects=False
                    ) as response:
                        if response.status not in _REDIRECTS:
                            return await _read_file(response, limit, keeps_end)
                        at = at.join(URL(response.headers.get("Location", ""), encoded=True))
        raise TrackerError(f"{url.host} redirects more than {_MAX_REDIRECTS} times")

    def check_host(self, url: URL) -> None:
        """Raise `TrackerError` unless a credential may be sent to the address."""
        with _connection_errors(url):
            check_url(url, self.hosts)

    def pause(self, url: URL, account: str, seconds: float) -> RateLimited:
        """Block this account's calls for `seconds`, and return the error that reports it."""
        now = self.clock.now()
        for key in [key for key, until in self._paused.items() if until <= now]:
            del self._paused[key]
        wait = timedelta(seconds=min(max(seconds, 1), _LONGEST_WAIT.total_seconds()))
        self._paused[url.host, account] = now + wait
        return RateLimited(url.host, now + wait)

    async def _get(self, url: URL, account: str, headers: Mapping[str, str]) -> TrackerResponse:
        known = self._responses.get(account, url)
        condition = {"If-None-Match": known.etag} if known else {}
        reply = await self._follow("GET", url, {**headers, **condition}, None)
        if known and reply.status == HTTPStatus.NOT_MODIFIED:
            return TrackerResponse(HTTPStatus.OK, reply.headers, known.data)
        etag = reply.headers.get("ETag") if reply.status == HTTPStatus.OK else None
        if etag and not _has_full_page(reply):
            self._responses.put(account, url, CachedResponse(etag, reply.data))
        return reply

    async def _follow(
        self, method: str, url: URL, headers: Mapping[str, str], body: object
    ) -> TrackerResponse:
        for _ in range(_MAX_REDIRECTS + 1):
            if method != "GET":
                self.fence()
            async with self.session.request(
                method,
                url,
                headers={"User-Agent": "jangar", **headers},
                json=body,
                allow_redirects=False,
            ) as response:
                if response.status not in _REDIRECTS:
                    return await _read(response)
                url = on_same_server(url, URL(response.headers.get("Location", "")))
        raise TrackerError(f"{url.host} redirects more than {_MAX_REDIRECTS} times")


@contextmanager
def if_available() -> Iterator[None]:
    """Go on without what the server refuses to give. An outage is still an error."""
    try:
        yield
    except TrackerUnavailable:
        raise
    except TrackerError as error:
        log.info("goes on without something that was refused", error=str(error))


def read_as(model: type[ModelT], answer: object) -> ModelT:
    try:
        return model.model_validate(answer)
    except ValidationError as error:
        raise TrackerError(f"the server's answer is malformed: {describe(error)}", 200) from None


def cause_of(said: str, credential: str) -> str:
    """Shorten a server's error for a status or a comment, and mask the credential in it."""
    return said.replace(credential, "***")[:_MAX_CAUSE] or "no reason given"


@contextmanager
def _connection_errors(url: URL) -> Iterator[None]:
    try:
        yield
    except (HostRefused, AddressRefused) as error:
        raise TrackerError(f"cannot call {url.host}: {error}") from None
    except ProxyFailed as error:
        raise TrackerUnavailable(f"cannot reach {url.host}: {error}") from None
    except aiohttp.ClientConnectorCertificateError as error:
        cause = getattr(error.certificate_error, "verify_message", "it is not valid")
        raise TrackerUnavailable(
            f"cannot reach {url.host}: its certificate is refused ({cause}). A private authority "
            "belongs in JANGAR_EXTRA_CA (extraCa in the chart)"
        ) from None
    except (aiohttp.ClientError, TimeoutError, ValueError) as error:
        # Some of these errors print the request's headers, so only a cause is passed on.
        cause = getattr(error, "strerror", None) or type(error).__name__
        raise TrackerUnavailable(f"cannot reach {url.host}: {cause}") from None


async def _read_file(response: aiohttp.ClientResponse, limit: int, keeps_end: bool) -> bytes:
    if response.status != 200:
        message = f"{response.url.host} answered {response.status}"
        raise TrackerResponse(response.status, {}, b"").error(message)
    data = bytearray()
    async for chunk in response.content.iter_any():
        data += chunk
        if keeps_end:
            del data[:-limit]
        elif len(data) >= limit:
            break
    return bytes(data[:limit])


async def _read(response: aiohttp.ClientResponse) -> TrackerResponse:
    data = bytearray()
    async for chunk in response.content.iter_any():
        data += chunk
        if len(data) > _MAX_REPLY_BYTES:
            raise TrackerError(f"the answer of {response.url.host} is over 32 MiB")
    link = response.links.get("next")
    next_page = response.url.join(URL(str(link["url"]))) if link else None
    return TrackerResponse(response.status, response.headers, bytes(data), next_page)


def _has_full_page(reply: TrackerResponse) -> bool:
    """A full page stays the same while its list grows, and a 304 need not link to the next one."""
    values = reply.body.values() if isinstance(reply.body, dict) else [reply.body]
    lengths = (len(each) for each in values if isinstance(each, list))
    return reply.next_page is not None or max(lengths, default=0) >= PAGE_SIZE


def _is_same_server(one: URL, other: URL) -> bool:
    return (one.scheme, one.host, one.port) == (other.scheme, other.host, other.port)


def on_same_server(url: URL, reference: URL) -> URL:
    target = url.join(reference)
    if not _is_same_server(target, url):
        raise TrackerError(f"{url.host} points to another server, which gets no credential")
    return target
