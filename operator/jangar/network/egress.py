"""Decides which hosts are reached through the cluster's HTTP proxy, and which servers are trusted.

The proxy is never asked for a host that is known to have a private, loopback, link-local or
metadata address. Such a host is connected to directly, where the operator's guard sees the socket.
"""

import socket
import ssl
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network
from typing import Final, Protocol, Self

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.network.addresses import is_public
from jangar.network.certificates import EXTRA_CA_VARIABLE

PROXY_VARIABLE: Final = "JANGAR_PROXY_URL"
BYPASS_VARIABLE: Final = "JANGAR_PROXY_BYPASS"
#: No proxy outside the cluster can reach these. They are written as in `NO_PROXY`.
CLUSTER_HOSTS: Final = (
    *("localhost", "127.0.0.1", "::1"),
    *(".svc", ".cluster.local", "kubernetes.default"),
)
#: A cluster that resolves no outside name may take seconds to say so, so a decision is kept.
_DECISION_SECONDS: Final = 60
_MAX_DECISIONS: Final = 1000


class EgressSettings(Protocol):
    proxy_url: str | None
    proxy_bypass: list[str]
    extra_ca: str | None


def lookup_or_nothing(host: str) -> list[str]:
    try:
        return [str(at[0]) for *_, at in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]
    except (OSError, UnicodeError):
        return []


@dataclass(frozen=True)
class Egress:
    proxy_url: str | None = None
    #: Host names, domains, addresses and networks that are reached without the proxy.
    bypass: Sequence[str] = ()
    #: Private certificate authorities, as PEM.
    extra_ca: str | None = None
    lookup: Callable[[str], list[str]] = lookup_or_nothing
    clock: Clock = SYSTEM_CLOCK
    _decisions: dict[str, tuple[float, bool]] = field(default_factory=dict, init=False)

    @classmethod
    def from_settings(cls, settings: EgressSettings) -> Self:
        return cls(settings.proxy_url, settings.proxy_bypass, settings.extra_ca)

    @classmethod
    def from_environment(cls, env: Mapping[str, str]) -> Self:
        bypass = [each for each in env.get(BYPASS_VARIABLE, "").split(",") if each]
        return cls(env.get(PROXY_VARIABLE), bypass, env.get(EXTRA_CA_VARIABLE))

    def proxy_for(self, host: str) -> str | None:
        """Returns the proxy's URL, or None for a direct connection. It may block on DNS.

        A name that does not resolve is left to the proxy, unchecked. So `host` must be one that
        the cluster's admin has allowed.
        """
        if not self.proxy_url:
            return None
        now, known = self.clock.monotonic(), self._decisions.get(host)
        if known is None or known[0] <= now:
            if len(self._decisions) >= _MAX_DECISIONS:
                self._decisions.clear()
            known = self._decisions[host] = (now + _DECISION_SECONDS, self._is_outside(host))
        return self.proxy_url if known[1] else None

    def tls_context(self, own_ca: str | None = None) -> ssl.SSLContext:
        """Trusts the private authorities, and either the server's `own_ca` or the public roots."""
        context = ssl.create_default_context(cadata=own_ca)
        if self.extra_ca:
            context.load_verify_locations(cadata=self.extra_ca)
        return context

    def _is_outside(self, host: str) -> bool:
        name = host.lower().removesuffix(".")
        try:
            addresses = [str(ip_address(name))]
        except ValueError:
            domains = (each.removeprefix(".") for each in (*CLUSTER_HOSTS, *self.bypass))
            if "." not in name or any(f".{name}".endswith(f".{each}") for each in domains):
                return False
            addresses = self.lookup(host)
        return all(is_public(each) and not self._is_in_bypass(each) for each in addresses)

    def _is_in_bypass(self, address: str) -> bool:
        for entry in self.bypass:
            with suppress(ValueError):  # The entry is a name.
                if ip_address(address) in ip_network(entry):
                    return True
        return False
