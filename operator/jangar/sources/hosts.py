"""Checks that a credential is sent only to the hosts that the cluster's admin has allowed."""

from collections.abc import Collection
from fnmatch import fnmatchcase
from ipaddress import ip_address

from yarl import URL

from jangar.errors import JangarError


class HostRefused(JangarError):
    pass


def check_url(
    address: str | URL, hosts: Collection[str], setting: str = "JANGAR_SOURCE_HOSTS"
) -> URL:
    """Parse the address, and raise `HostRefused` unless a credential may be sent to it.

    Each entry of `hosts` is a name or an IP address. It allows any port, unless it ends in `:port`.
    """
    try:
        url = URL(address)
    except ValueError:
        url = URL()
    host = url.raw_host
    if url.scheme not in ("http", "https") or not host or url.user or url.password:
        raise HostRefused("it is not an https URL, or holds a user or password")
    names = (host, f"{host}:{url.port}")
    if not any(fnmatchcase(name, allowed.lower()) for name in names for allowed in hosts):
        raise HostRefused(
            f"host \"{host}\" is not in the operator's {setting}: ask the cluster's admin to add it"
        )
    if url.scheme == "http" and not _is_loopback(host):
        raise HostRefused(f'a credential would reach "{host}" unencrypted: use https')
    return url


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
