"""Calls only endpoints on the allowlist, and sends each one only its own entry's credential."""

import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Final

import aiohttp
from yarl import URL

from jangar.network.egress import Egress
from jangar.outbound import AddressRefused, guarded_session
from jangar.resources.reasons import Reason, RunError
from jangar.runtimes.protocol import Outage
from jangar.runtimes.report import MAX_REPORT_BYTES
from jangar.settings.endpoints import Endpoint, plain_url
from jangar.settings.remote import RemoteSettings

MAX_REDIRECTS: Final = 5
#: A service answers 409 while it is still working on the first request with the same key.
_TRY_AGAIN: Final = (408, 409, 425, 429)


@dataclass(frozen=True)
class EndpointRequest:
    method: str
    endpoint: str
    namespace: str
    headers: Mapping[str, str]
    body: bytes | None = None
    #: This is appended to the endpoint's path. Jangar chooses it, and a run never does.
    suffix: str = ""


@dataclass(frozen=True)
class EndpointResponse:
    status: int
    #: A body that is too long for a report is cut off one byte past the limit.
    body: bytes
    location: str | None

    def __str__(self) -> str:
        text = " ".join(self.body[:300].decode(errors="replace").split())
        return f"{self.status}: {text}" if text else str(self.status)


class EndpointClient:
    def __init__(self, settings: RemoteSettings) -> None:
        self._settings = settings

    def entry_for(self, address: str, namespace: str) -> Endpoint:
        if entry := self._settings.endpoint_for(address, namespace):
            return entry
        raise RunError(
            Reason.RUNTIME_NOT_ALLOWED,
            f'{address[:300]} is not on the operator\'s allowlist for namespace "{namespace}": '
            "add it to JANGAR_CUSTOM_ENDPOINTS (custom.endpoints in the chart)",
        )

    async def send(self, request: EndpointRequest) -> EndpointResponse:
        """Send the request and follow redirects. Raises `Outage` if a retry may succeed."""
        address = request.endpoint
        for _ in range(MAX_REDIRECTS + 1):
            url = _with_suffix(address, request.suffix)
            reply = await self._send_to(url, self.entry_for(address, request.namespace), request)
            if reply.status >= 500 or reply.status in _TRY_AGAIN:
                # Leave the body out. If it differed each time, each retry would write the status.
                raise Outage(f"{url} answered {reply.status}")
            if not (300 <= reply.status < 400 and reply.location):
                return reply
            address = _redirected(url, reply.location, request.suffix)
            self.entry_for(address, request.namespace)
            if reply.status not in (307, 308):
                raise RunError(
                    Reason.SUBMIT_FAILED,
                    f"{url} redirects with {reply.status}, which does not keep the request: "
                    f"use 307 or 308, or call {address}",
                )
        raise RunError(
            Reason.SUBMIT_FAILED, f"{request.endpoint} redirects more than {MAX_REDIRECTS} times"
        )

    async def close(self) -> None:
        if "_session" in vars(self):
            await self._session.close()

    @cached_property
    def _session(self) -> aiohttp.ClientSession:
        # Connections are unlimited, because one unresponsive service could otherwise use them all.
        return guarded_session(Egress.from_settings(self._settings), limit=0)

    def _tls_context(self, ca_file: Path) -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=ca_file)
        if extra_ca := self._settings.extra_ca:  # A proxy may sign in place of the service.
            context.load_verify_locations(cadata=extra_ca)
        return context

    async def _send_to(
        self, url: URL, entry: Endpoint, request: EndpointRequest
    ) -> EndpointResponse:
        try:
            token = entry.token_file.read_text().strip() if entry.token_file else ""
            credential = {"Authorization": f"Bearer {token}"} if token else {}
            async with self._session.request(
                request.method,
                url,
                data=request.body,
                headers={"User-Agent": "jangar", **request.headers, **credential},
                ssl=self._tls_context(entry.ca_file) if entry.ca_file else True,
                allow_redirects=False,
                timeout=aiohttp.ClientTimeout(total=entry.timeout_seconds),
            ) as response:
                body = await _start_of(response.content, MAX_REPORT_BYTES + 1)
                # An error response may quote the token, and is copied into the run's status.
                if token and not response.ok:
                    body = body.replace(token.encode(), b"***")
                return EndpointResponse(response.status, body, response.headers.get("Location"))
        except AddressRefused as error:
            raise RunError(Reason.RUNTIME_NOT_ALLOWED, f"{url}: {error}") from error
        except TimeoutError as error:
            raise Outage(f"{url} did not answer in {entry.timeout_seconds} s") from error
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise Outage(f"cannot call {url}: {error}") from error


def _with_suffix(address: str, suffix: str) -> URL:
    path, mark, query = address.partition("?")
    return URL(f"{path.rstrip('/')}/{suffix}{mark}{query}" if suffix else address, encoded=True)


def _redirected(url: URL, location: str, suffix: str) -> str:
    """Return the endpoint that a redirect leads to."""
    try:
        path, mark, query = plain_url(str(url.join(URL(location)))).partition("?")
        return plain_url(f"{path.removesuffix(f'/{suffix}') if suffix else path}{mark}{query}")
    except ValueError as error:
        raise RunError(
            Reason.SUBMIT_FAILED, f"{url} redirects to an address that cannot be used: {error}"
        ) from error


async def _start_of(content: aiohttp.StreamReader, size: int) -> bytes:
    body = bytearray()
    while len(body) < size and (chunk := await content.read(size - len(body))):
        body += chunk
    return bytes(body)
