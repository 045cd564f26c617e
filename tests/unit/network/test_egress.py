"""Which hosts the proxy is asked for. Nothing here looks up a name or opens a connection."""

import ssl

import pytest

from jangar.network.egress import Egress
from tests.support.clock import FakeClock
from tests.support.http_proxy import Authority

PROXY = "http://proxy.example:3128"
PUBLIC = "140.82.112.3"


def egress(*addresses, **fields):
    return Egress(PROXY, lookup=lambda _: list(addresses), **fields)


@pytest.mark.parametrize("addresses", [[PUBLIC], []], ids=["public", "unknown to the cluster"])
def test_outside_host_goes_through_the_proxy(addresses):
    assert egress(*addresses).proxy_for("forge.example") == PROXY


@pytest.mark.parametrize(
    "address",
    [
        *("10.96.0.1", "192.168.1.1", "100.64.0.1", "fd12::1", "127.0.0.2", "::1", "0.0.0.0"),
        *("169.254.169.254", "fe80::1", "168.63.129.16", "64:ff9b::a9fe:a9fe", "2002:a00:1::"),
    ],
)
def test_proxy_is_never_asked_for_an_internal_address(address):
    assert egress(PUBLIC).proxy_for(address) is None
    assert egress(PUBLIC, address).proxy_for("forge.example") is None


@pytest.mark.parametrize(
    "host", ["localhost", "minio", "kubernetes.default", "a.b.svc", "A.b.svc.cluster.local."]
)
def test_names_of_the_cluster_bypass_the_proxy_even_while_they_do_not_resolve(host):
    assert egress().proxy_for(host) is None


@pytest.mark.parametrize(
    ("entry", "proxy"),
    [
        *((each, None) for each in ("git.example.com", ".example.com", "example.com")),
        *((each, None) for each in (PUBLIC, "140.82.0.0/16")),
        *((each, PROXY) for each in ("ample.com", "a.git.example.com", "140.83.0.0/16", "::/0")),
    ],
)
def test_bypass_covers_domains_and_networks(entry, proxy):
    assert egress(PUBLIC, bypass=[entry]).proxy_for("git.example.com") == proxy


def test_name_is_looked_up_again_after_a_minute():
    clock, answers = FakeClock(), [[], ["10.0.0.1"]]
    route = Egress(PROXY, lookup=lambda _: answers.pop(0), clock=clock)

    assert [route.proxy_for("minio.storage") for _ in range(2)] == [PROXY, PROXY]
    clock.advance(minutes=1)
    assert route.proxy_for("minio.storage") is None


def test_private_authority_is_added_to_the_public_roots():
    public = ssl.create_default_context().get_ca_certs()
    trusted = Egress(extra_ca=Authority().pem).tls_context().get_ca_certs()

    assert len(trusted) == len(public) + 1
    assert all(each in trusted for each in public)
