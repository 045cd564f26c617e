"""The two things that are compared, a run of `true` and a bare Job, and how to time them."""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import dataclass

from jangar.kube.client import KubeClient
from jangar.kube.kinds import AGENT, AGENT_PROVIDER, AGENT_RUN, JOB, Json, Kind

NAMESPACE = "default"
PATIENCE_SECONDS = 600
#: Requests in flight from the client that creates a burst.
CONNECTIONS = 16
NO_LIMITS = {f"JANGAR_MAX_RUNS{each}": "1000000" for each in ("", "_PER_NAMESPACE", "_PER_AGENT")}


@dataclass(frozen=True)
class Workload:
    kind: Kind
    spec: Json
    #: Keeps the watch from paying for each step on the way.
    nearly_done: str
    #: The condition that `kubectl wait` would be given.
    condition: str

    def is_done(self, body: Json) -> bool:
        conditions = body.get("status", {}).get("conditions", [])
        holding = {each["type"] for each in conditions if each["status"] == "True"}
        if "Failed" in holding:
            raise RuntimeError(f"{body['metadata']['name']} failed: {body['status']}")
        return self.condition in holding


RUN = Workload(
    AGENT_RUN,
    {"agentRef": {"name": "idle"}, "implementation": {"inline": {"text": "Do nothing."}}},
    "status.phase!=,status.phase!=Pending,status.phase!=Running",
    "Succeeded",
)
_POD = {
    "restartPolicy": "Never",
    "automountServiceAccountToken": False,
    "containers": [{"name": "main", "image": "busybox", "command": ["true"]}],
}
BARE_JOB = Workload(JOB, {"template": {"spec": _POD}}, "status.successful=1", "Complete")


async def hire(kube: KubeClient) -> None:
    """The Agent of `RUN`."""
    metadata = {"metadata": {"name": "idle"}}
    await kube.create(AGENT_PROVIDER, NAMESPACE, metadata | {"spec": {"binary": "true"}})
    await kube.create(AGENT, NAMESPACE, metadata | {"spec": {"providerRef": {"name": "idle"}}})


async def seconds_for(kube: KubeClient, workload: Workload, names: Sequence[str]) -> float:
    """From the first create until a watch has shown the last one done."""
    newest = await kube.call("GET", workload.kind.path(NAMESPACE), query={"limit": "1"})
    since, unsent = newest["metadata"]["resourceVersion"], iter(names)

    async def create() -> None:
        for name in unsent:
            body = {"metadata": {"name": name}, "spec": workload.spec}
            await kube.create(workload.kind, NAMESPACE, body)

    async with asyncio.timeout(PATIENCE_SECONDS), asyncio.TaskGroup() as tasks:
        started, left = time.monotonic(), set(names)
        for _ in range(CONNECTIONS):
            tasks.create_task(create())
        async for _, body in kube.watch(
            workload.kind, NAMESPACE, since, fields=workload.nearly_done
        ):
            if workload.is_done(body):
                left.discard(body["metadata"]["name"])
            if not left:
                break
        return time.monotonic() - started
