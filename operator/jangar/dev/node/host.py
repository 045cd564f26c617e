"""What all parts of the node share: its name, its folders and its client of the API server."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from jangar.dev.node.container.fork_server import ForkServer
from jangar.errors import Unavailable
from jangar.kube.client import KubeClient
from jangar.kube.errors import KubeError
from jangar.kube.kinds import EVENT, Json

NODE_NAME = "jangar-dev"
RETRY_SECONDS = 0.25

T = TypeVar("T")


@dataclass(frozen=True)
class NodeContext:
    kube: KubeClient
    fork_server: ForkServer
    #: Has a folder for each pod, with its volumes, logs and termination messages.
    pods: Path
    #: Gives the folder of a PersistentVolumeClaim from its namespace and name.
    claim_folder: Callable[[str, str], Path]
    #: A folder that every pod can write to, under the same path as on the host.
    shared: Path
    #: Holds `agent-runner`. It stands in for the folder that init containers copy from the image.
    runner: Path
    #: An empty folder on which each container mounts its root; None without mount namespaces.
    new_root: Path | None
    api_port: int
    #: The port of the node's own kubelet API.
    port: int

    async def post_warning(self, pod: Json, reason: str, message: str) -> None:
        """Post a Warning Event about a pod. As with a kubelet, a failure to post it is ignored."""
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


class PodSetupError(Exception):
    """Something that a pod needs is missing or unsupported, so the node reports it and tries again.

    The message is the one that a kubelet gives, where a kubelet has one.
    """


async def retry_while_unavailable(call: Callable[[], Awaitable[T]]) -> T:
    """Repeat a call for as long as the API server is unavailable."""
    while True:
        try:
            return await call()
        except Unavailable:
            await asyncio.sleep(RETRY_SECONDS)


def now() -> str:
    """The current time as a Kubernetes timestamp."""
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
