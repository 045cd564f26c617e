"""Keeps the operator from connecting to metadata services through an address that a user chose.

A host name is resolved once, every address is checked, and the connection goes to a checked
address. So a name cannot pass the check and then resolve to something else.
"""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import Final, TypeAlias

import aiohttp

from jangar.errors import JangarError

Lookup: TypeAlias = Callable[[str], Awaitable[list[str]]]

#: The metadata services outside the link-local ranges: AWS, Google, Alibaba, Azure and Oracle.
_METADATA_NETWORKS: Final = tuple(
    ip_network(network)
    for network in (
        *("fd00:ec2::/32", "fd20:ce::254"),
        *("100.100.100.200", "168.63.129.16", "192.0.0.192", "fd00:c1::a9fe:a9fe"),
    )
)
_NAT64: Final = ip_network("64:ff9b::/96")


class AddressRefused(JangarError):
    pass


def check_address(address: str) -> None:
    parsed = _embedded_ipv4(ip_address(address))
    if (
        parsed.is_link_local
        or parsed.is_unspecified
        or any(parsed in each for each in _METADATA_NETWORKS)
    ):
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


def guarded_session() -> aiohttp.ClientSession:
    """Returns an HTTP session that checks the address of each socket, also after a redirect."""
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(socket_factory=guarded_socket),
        cookie_jar=aiohttp.DummyCookieJar(),  # Teams share the session, so it keeps no cookies.
    )


def _embedded_ipv4(address: IPv4Address | IPv6Address) -> IPv4Address | IPv6Address:
    """Returns the IPv4 address that an IPv6 address embeds, or else the address itself."""
    if isinstance(address, IPv4Address):
        return address
    if address in _NAT64:
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or address
