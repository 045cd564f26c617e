import asyncio
from types import SimpleNamespace

from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from jangar.controllers.registry import create_caches
from jangar.kube.cluster import Cluster
from jangar.kube.kinds import AGENT_RUN
from jangar.resources.base import FINALIZER
from jangar.runtimes.custom.adapter import CALLBACK_PATH
from jangar.web.callbacks import MAX_CHECKS_AT_ONCE, add_callbacks
from tests.support import manifests
from tests.support.waiting import await_eventually


async def test_guesses_and_other_teams_take_no_turn_of_an_attempt_in_flight():
    asked, answering = [], asyncio.Event()

    async def get(kind, namespace, name):
        asked.append(name)
        await answering.wait()

    cluster = Cluster(SimpleNamespace(get=get), create_caches())
    runs = cluster.caches[AGENT_RUN]
    metadata = {"namespace": "team", "uid": "u", "resourceVersion": "1", "finalizers": [FINALIZER]}
    metadata["creationTimestamp"] = "2030-01-01T00:00:00Z"
    runs.put(manifests.run(metadata=metadata) | {"status": {"runtimeRef": {"name": "real"}}})
    theirs = metadata | {"namespace": "other", "uid": "v"}
    runs.put(manifests.run(metadata=theirs) | {"status": {"runtimeRef": {"name": "theirs"}}})
    app = add_callbacks(web.Application(), cluster)
    async with TestClient(TestServer(app)) as client, asyncio.TaskGroup() as tasks:

        async def report(name, namespace="team"):
            headers = {"Authorization": f"Bearer {'t' * 43}"}
            async with client.post(
                f"{CALLBACK_PATH}/{namespace}/{name}", headers=headers
            ) as response:
                return response.status

        for _ in range(MAX_CHECKS_AT_ONCE):
            tasks.create_task(report("guess"))
            tasks.create_task(report("theirs", "other"))
        await await_eventually(lambda: len(asked) == 2 * MAX_CHECKS_AT_ONCE)
        assert await report("guess") == await report("theirs", "other") == 429

        tasks.create_task(report("real"))
        await await_eventually(lambda: "real" in asked)
        answering.set()
