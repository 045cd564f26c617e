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
from jangar.web.webhooks import bodies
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
