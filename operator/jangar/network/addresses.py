"""Tells the addresses that the operator never connects to, and those that are public."""

from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import Final

#: The metadata services outside the link-local ranges: AWS, Google, Alibaba, Azure and Oracle.
_METADATA_NETWORKS: Final = tuple(
    ip_network(network)
    for network in (
        *("fd00:ec2::/32", "fd20:ce::254"),
        *("100.100.100.200", "168.63.129.16", "192.0.0.192", "fd00:c1::a9fe:a9fe"),
    )
)
_NAT64: Final = ip_network("64:ff9b::/96")


def is_forbidden(address: str) -> bool:
    parsed = _embedded_ipv4(ip_address(address))
    return (
        parsed.is_link_local
        or parsed.is_unspecified
        or any(parsed in each for each in _METADATA_NETWORKS)
    )


def is_public(address: str) -> bool:
    return _embedded_ipv4(ip_address(address)).is_global and not is_forbidden(address)


def _embedded_ipv4(address: IPv4Address | IPv6Address) -> IPv4Address | IPv6Address:
    """Returns the IPv4 address that an IPv6 address embeds, or else the address itself."""
    if isinstance(address, IPv4Address):
        return address
    if address in _NAT64:
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or address
