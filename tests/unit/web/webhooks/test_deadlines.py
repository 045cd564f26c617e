"""A delivery is answered while its sender still waits, however long Kubernetes takes."""

import asyncio
import base64
import json
from datetime import UTC, datetime

import pytest
from aiohttp.test_utils import TestClient, TestServer
from prometheus_client import CollectorRegistry

from jangar.controllers.registry import create_caches
from jangar.kube.cluster import Cluster
from jangar.kube.kinds import IMPLEMENTATION_SOURCE, SECRET
from jangar.settings.sources import SourceSettings
from jangar.web.webhooks.server import Webhooks
from tests.support import deliveries, manifests
from tests.support.clock import FakeClock

DELIVERIES = {
    "linear": lambda: deliveries.linear("create", labels=["jangar"]),
    "github": lambda: deliveries.github("opened"),
}


class HeldKubernetes:
    """It returns the signing secret once `secret` is set, and answers no other call."""

    def __init__(self):
        self.secret, self.is_reading, self.is_writing = (asyncio.Event() for _ in range(3))

    async def get(self, kind, namespace, name):
        if kind != SECRET:
            await self.create()
        self.is_reading.set()
        await self.secret.wait()
        value = base64.b64encode(deliveries.SIGNING_SECRET.encode()).decode()
        return {"metadata": {"name": name}, "data": {"token": value}}

    async def create(self, *_):
        self.is_writing.set()
        await asyncio.Event().wait()


class Port:
    def __init__(self, client, kube, clock):
        self._client, self.kube, self._clock = client, kube, clock

    async def send(self, provider):
        """Returns once the delivery waits for its signing secret."""
        delivery = DELIVERIES[provider]()
        body, path = json.dumps(delivery.payload).encode(), f"{provider}/team/{provider}"
        request = self._client.post(
            f"{deliveries.PATH}/{path}", data=body, headers=delivery.headers(body)
        )
        self._reply = asyncio.ensure_future(request)
        await self.kube.is_reading.wait()

    async def reply_after(self, seconds):
        """Moves the event loop's clock, and returns the reply if that has led to one."""
        self._clock.advance(seconds=seconds)
        for _ in range(1000):  # The client and the server share this loop.
            await asyncio.sleep(0)
        if not self._reply.done():
            return None
        response = self._reply.result()
        return response.status, (await response.json())["message"]


@pytest.fixture
async def port(monkeypatch):
    clock, kube = FakeClock(datetime.now(UTC)), HeldKubernetes()
    clock.advance(seconds=10)  # No lookup of a secret is recent.
    cluster = Cluster(kube, create_caches())
    webhooks = Webhooks(cluster, SourceSettings(), CollectorRegistry(), lambda: None, clock)
    for name in DELIVERIES:
        metadata = {"namespace": "team", "uid": name, "resourceVersion": "1", "generation": 1}
        metadata["creationTimestamp"] = "2020-01-01T00:00:00Z"
        source = manifests.source(name, metadata=metadata, provider=name, webhook={"enabled": True})
        cluster.caches[IMPLEMENTATION_SOURCE].put(source)
    async with TestClient(TestServer(webhooks.app)) as client:
        with monkeypatch.context() as patch:
            patch.setattr(asyncio.get_running_loop(), "time", clock.monotonic)
            yield Port(client, kube, clock)


async def test_linear_is_answered_in_time_while_the_secret_cannot_be_read(port):
    await port.send("linear")

    assert await port.reply_after(3.9) is None
    assert await port.reply_after(0.2) == (503, "the delivery could not be verified in time")


@pytest.mark.parametrize(("provider", "seconds_left"), [("linear", 1), ("github", 8)])
async def test_only_linears_write_is_cut_short_by_a_slow_start(port, provider, seconds_left):
    await port.send(provider)
    assert await port.reply_after(3) is None
    port.kube.secret.set()
    await port.kube.is_writing.wait()

    assert await port.reply_after(seconds_left - 0.1) is None
    assert await port.reply_after(0.2) == (503, "cannot write the ImplementationSpec: out of time")
