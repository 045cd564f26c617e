"""What the node offers every pod, and its ways of speaking to the API server."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from jangar.dev.node.fork_server import Nursery
from jangar.errors import Unavailable
from jangar.kube.client import KubeClient
from jangar.kube.errors import KubeError
from jangar.kube.kinds import EVENT, Json

NODE_NAME = "jangar-dev"
RETRY_SECONDS = 0.25

T = TypeVar("T")


@dataclass(frozen=True)
class Host:
    kube: KubeClient
    nursery: Nursery
    pods: Path
    claim_folder: Callable[[str, str], Path]
    shared: Path
    #: Holds `agent-runner`, as the folder of Jangar's image that init containers copy.
    runner: Path
    #: An empty folder on which each container mounts its root; None without mount namespaces.
    new_root: Path | None
    api_port: int
    port: int

    async def warn(self, pod: Json, reason: str, message: str) -> None:
        """Post a Warning Event. As a kubelet's, it may be lost."""
        identity = {key: pod["metadata"][key] for key in ("namespace", "name", "uid")}
        event = {
            "metadata": {"generateName": identity["name"][:200].rstrip(".-") + "-"},
            "involvedObject": {"apiVersion": "v1", "kind": "Pod", **identity},
            "type": "Warning",
            "reason": reason,
            "message": message,
            "source": {"component": "kubelet", "host": NODE_NAME},
            "firstTimestamp": now(),
            "lastTimestamp": now(),
            "count": 1,
        }
        with suppress(KubeError):
            await self.kube.create(EVENT, identity["namespace"], event)


class NotYet(Exception):
    """Something that a pod needs is missing. The text is the kubelet's."""


async def persistently(call: Callable[[], Awaitable[T]]) -> T:
    """Make a call, waiting out any outage of the API server."""
    while True:
        try:
            return await call()
        except Unavailable:
            await asyncio.sleep(RETRY_SECONDS)


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
