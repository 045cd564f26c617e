"""No sender without the secret keeps a verified delivery out."""

import asyncio
import base64
from types import SimpleNamespace

import pytest
from aiohttp.test_utils import TestClient, TestServer
from prometheus_client import CollectorRegistry

from jangar.clock import SYSTEM_CLOCK
from jangar.controllers.registry import create_caches
from jangar.kube.cluster import Cluster
from jangar.kube.kinds import IMPLEMENTATION_SOURCE
from jangar.settings.sources import SourceSettings
from jangar.web.auth import rate_limit
from jangar.web.webhooks import bodies, rate_limits
from jangar.web.webhooks.server import Webhooks
from tests.support import deliveries, manifests
from tests.support.waiting import await_eventually

PING = deliveries.Delivery("github", "ping", {})
BURST = 3


@pytest.fixture
async def port(monkeypatch):
    """With two sources. A ping writes nothing, so all that it asks of Kubernetes is a Secret."""
    monkeypatch.setattr(rate_limit, "BURST", BURST + 0.5)
    monkeypatch.setattr(rate_limit, "PER_SECOND", 0.001)
    reads = []

    async def get(kind, namespace, name):
        reads.append(name)
        return {
            "metadata": {"name": name},
            "data": {"token": base64.b64encode(deliveries.SIGNING_SECRET.encode()).decode()},
        }

    cluster = Cluster(SimpleNamespace(get=get), create_caches())
    webhooks = Webhooks(cluster, SourceSettings(), CollectorRegistry(), lambda: None, SYSTEM_CLOCK)
    for name in ("one", "two"):
        metadata = {"namespace": "team", "uid": name, "resourceVersion": "1", "generation": 1}
        metadata["creationTimestamp"] = "2030-01-01T00:00:00Z"
        source = manifests.source(name, metadata=metadata, webhook={"enabled": True})
        cluster.caches[IMPLEMENTATION_SOURCE].put(source)

    async with TestClient(TestServer(webhooks.app)) as client:

        async def send(to="one", secret=deliveries.SIGNING_SECRET, body=b"{}", data=None):
            path, headers = f"{deliveries.PATH}/github/team/{to}", PING.headers(body, secret)
            async with client.post(path, data=data or body, headers=headers) as response:
                return response.status

        yield SimpleNamespace(send=send, reads=reads, webhooks=webhooks)


async def test_flood_of_wrong_signatures_is_limited_and_keeps_no_delivery_out(port):
    flood = [await port.send(secret="wrong") for _ in range(20)]

    assert flood == [401] * BURST + [429] * (20 - BURST)
    assert [await port.send() for _ in range(BURST)] == [200] * BURST


async def test_source_over_its_rate_costs_no_call_and_holds_up_no_other(port):
    assert [await port.send() for _ in range(BURST)] == [200] * BURST
    port.reads.clear()

    assert (await port.send(), port.reads) == (429, [])
    assert await port.send("two") == 200


async def test_large_body_that_stalls_gives_way_to_one_that_arrives(port, monkeypatch):
    large = b"{}".ljust(2**19)
    monkeypatch.setattr(bodies, "_LARGE_BYTES_AT_ONCE", len(large) * 3 // 2)
    monkeypatch.setattr(bodies, "_READ_SECONDS", 600)

    async def stalling():
        yield large
        await asyncio.Event().wait()

    held = port.webhooks._bodies._large
    stalled = asyncio.create_task(port.send(secret="wrong", data=stalling()))
    await await_eventually(lambda: held and len(held[0].data) == len(large))

    assert await port.send(body=large) == 200
    assert await stalled == 503
    assert held == []


async def test_small_bodies_that_stall_give_way_too(port, monkeypatch):
    monkeypatch.setattr(bodies, "_ARRIVING_SMALL_BYTES", 1500)
    monkeypatch.setattr(bodies, "_READ_SECONDS", 600)
    small = b"{}".ljust(1000)

    async def stalling():
        yield small
        await asyncio.Event().wait()

    stalled = asyncio.create_task(port.send(secret="wrong", data=stalling()))
    await await_eventually(lambda: port.webhooks._bodies._arriving)

    assert (await port.send(body=small), await stalled) == (200, 503)
    assert port.webhooks._bodies._arriving_bytes == 0


@pytest.mark.parametrize(
    "body",
    [
        b"[%b1]" % (b"{}," * 300_000),
        b"payload=[%b1]" % (b"1," * 500_000),
        b"payload=" + b"%20" * 2**20,
    ],
    ids=["values", "values in a form", "escapes"],
)
async def test_signed_body_that_would_be_huge_once_parsed_is_refused(port, body):
    assert await port.send(body=body) == 413


async def test_namespace_holds_only_so_many_bytes_of_verified_bodies(port, monkeypatch):
    monkeypatch.setattr(rate_limits, "NAMESPACE_BYTES", 1500)
    body, rates = b"{}".ljust(1000), port.webhooks._rates

    with rates.holding(SimpleNamespace(namespace="other"), bytearray(body)):
        assert await port.send(body=body) == 200
    with rates.holding(SimpleNamespace(namespace="team"), bytearray(body)):
        assert await port.send(body=body) == 429
    assert await port.send(body=body) == 200
