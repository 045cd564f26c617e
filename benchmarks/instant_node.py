"""A node that binds each pod and reports it Succeeded at once, and runs nothing."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from jangar.comms.contracts.result import COMPLETED, RunResult
from jangar.dev.node.host import NODE_NAME, now
from jangar.dev.node.scheduler import awaits_scheduling
from jangar.dev.node.status import PodStatusWriter
from jangar.kube.client import KubeClient
from jangar.kube.kinds import POD, Json

_UNBOUND = "spec.nodeName="
_RESULT = RunResult(exit_code=0, reason=COMPLETED).encode()[0].decode()


@asynccontextmanager
async def instant_node(kube: KubeClient) -> AsyncIterator[None]:
    """In place of the stack's own node, which must be stopped."""
    _, since = await kube.snapshot(POD, fields=_UNBOUND)

    async def serve() -> None:
        taken: set[str] = set()
        async for _, pod in kube.watch(POD, None, since, fields=_UNBOUND):
            if awaits_scheduling(pod) and (uid := pod["metadata"]["uid"]) not in taken:
                taken.add(uid)
                tasks.create_task(_complete(kube, pod))

    async with asyncio.TaskGroup() as tasks:
        serving = tasks.create_task(serve())
        yield
        serving.cancel()


async def _complete(kube: KubeClient, pod: Json) -> None:
    namespace, name = pod["metadata"]["namespace"], pod["metadata"]["name"]
    binding = {"metadata": {"name": name}, "target": {"kind": "Node", "name": NODE_NAME}}
    await kube.call("POST", POD.path(namespace, name, "binding"), body=binding)
    status = PodStatusWriter(pod)
    ended = {"exitCode": 0, "message": _RESULT, "startedAt": now(), "finishedAt": now()}
    for container in status.containers:
        container.state = {"terminated": ended}
    status.finish()
    await kube.patch(POD, namespace, name, {"status": status.render()}, "status")
