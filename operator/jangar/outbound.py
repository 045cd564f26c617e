"""Keeps the operator from connecting to metadata services through an address that a user chose.

A host name is resolved once, every address is checked, and the connection goes to a checked
address. So a name cannot pass the check and then resolve to something else. An HTTP proxy resolves
a name again, so it is used only for allowed hosts, and never for one with an internal address.
"""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeAlias

import aiohttp
from yarl import URL

from jangar.errors import JangarError
from jangar.network.addresses import is_forbidden
from jangar.network.egress import Egress

Lookup: TypeAlias = Callable[[str], Awaitable[list[str]]]


class AddressRefused(JangarError):
    pass


class ProxyFailed(aiohttp.ClientError):
    """The HTTP proxy is down, or opens no connection to the host."""


def check_address(address: str) -> None:
    if is_forbidden(address):
        raise AddressRefused(
            f"{address} is a link-local, metadata or unspecified address, which the operator "
            "never connects to"
        )


async def system_lookup(host: str) -> list[str]:
    found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    return [str(address[0]) for *_, address in found]


async def resolve(host: str, lookup: Lookup = system_lookup) -> list[str]:
    """Returns the addresses of `host`. Raises `AddressRefused` if any of them is not allowed."""
    addresses = await lookup(host)
    for address in addresses:
        check_address(address)
    return addresses


def guarded_socket(address: aiohttp.AddrInfoType) -> socket.socket:
    family, kind, protocol, _, destination = address
    check_address(destination[0])
    return socket.socket(family, kind, protocol)


def guarded_session(egress: Egress | None = None, limit: int = 100) -> aiohttp.ClientSession:
    """Returns an HTTP session that checks the address of each socket, also after a redirect.

    Give it `egress` only if it calls no hosts but those that the cluster's admin has allowed.
    `limit` is the most connections at once, or 0 for any number.
    """
    tls = egress.tls_context() if egress and egress.extra_ca else True
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(socket_factory=guarded_socket, ssl=tls, limit=limit),
        cookie_jar=aiohttp.DummyCookieJar(),  # Teams share the session, so it keeps no cookies.
        middlewares=[partial(_choose_proxy, egress)] if egress and egress.proxy_url else [],
    )


async def _choose_proxy(
    egress: Egress, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    if not (proxy := await asyncio.to_thread(egress.proxy_for, request.host)):
        return await send(request)
    request.update_proxy(URL(proxy), None, None)
    try:
        return await send(request)
    except aiohttp.ClientHttpProxyError as error:
        raise ProxyFailed(f"the proxy {proxy} answered {error.status}") from None
    except aiohttp.ClientProxyConnectionError:
        raise ProxyFailed(f"the proxy {proxy} takes no connection") from None
