"""Registers the Node object, and binds pods to it."""

import asyncio
import os
import platform
import sys

import psutil

from jangar.dev.folder import LOOPBACK
from jangar.dev.node.host import NODE_NAME, NodeContext, now, retry_while_unavailable
from jangar.kube.errors import Conflict, NotFound
from jangar.kube.kinds import NODE, POD, Json, Kind

_CLAIM = Kind("", "v1", "persistentvolumeclaims", "PersistentVolumeClaim")
_ARCHITECTURES = {"x86_64": "amd64", "aarch64": "arm64"}
_RETRY_SECONDS = 1


async def register(context: NodeContext) -> None:
    labels = {
        "kubernetes.io/hostname": NODE_NAME,
        "kubernetes.io/os": "linux",
        "kubernetes.io/arch": _ARCHITECTURES.get(platform.machine(), platform.machine()),
    }
    capacity = {
        "cpu": str(os.cpu_count()),
        "memory": f"{psutil.virtual_memory().total // 1024}Ki",
        "pods": "10000",
    }
    ready = {"type": "Ready", "status": "True", "reason": "KubeletReady"}
    status = {
        "addresses": [{"type": "InternalIP", "address": LOOPBACK}],
        "daemonEndpoints": {"kubeletEndpoint": {"Port": context.port}},
        "capacity": capacity,
        "allocatable": capacity,
        "conditions": [{**ready, "lastHeartbeatTime": now(), "lastTransitionTime": now()}],
        "nodeInfo": {"kubeletVersion": "stand-in", "operatingSystem": sys.platform},
    }
    await context.kube.apply(NODE, {"metadata": {"name": NODE_NAME, "labels": labels}})
    await context.kube.patch(NODE, None, NODE_NAME, {"status": status}, "status")


def awaits_scheduling(pod: Json) -> bool:
    spec = pod["spec"]
    return (
        spec.get("schedulerName") == "default-scheduler"
        and not spec.get("nodeName")
        and not spec.get("schedulingGates")
        and "deletionTimestamp" not in pod["metadata"]
    )


async def schedule(context: NodeContext, pod: Json) -> None:
    """Bind the pod as soon as it fits. Until then, its status and an Event say why it does not."""
    identity = {key: pod["metadata"][key] for key in ("namespace", "name", "uid")}
    namespace, name = identity["namespace"], identity["name"]
    binding = {"metadata": identity, "target": {"kind": "Node", "name": NODE_NAME}}
    reported = None
    try:
        while cause := await retry_while_unavailable(lambda: _why_unschedulable(context, pod)):
            if cause != reported:
                await _report_unschedulable(context, pod, f"0/1 nodes are available: {cause}.")
                reported = cause
            await asyncio.sleep(_RETRY_SECONDS)
        path = POD.path(namespace, name, "binding")
        await retry_while_unavailable(lambda: context.kube.call("POST", path, body=binding))
    except (NotFound, Conflict):
        return  # The pod was deleted or bound in the meantime.


async def _why_unschedulable(context: NodeContext, pod: Json) -> str | None:
    for volume in pod["spec"].get("volumes", ()):
        claim = volume.get("persistentVolumeClaim", {}).get("claimName")
        if claim and not await context.kube.get(_CLAIM, pod["metadata"]["namespace"], claim):
            return f'persistentvolumeclaim "{claim}" not found'
    if selector := pod["spec"].get("nodeSelector"):
        node = await context.kube.get(NODE, None, NODE_NAME)
        if not node or not selector.items() <= node["metadata"]["labels"].items():
            return "1 node(s) didn't match Pod's node affinity/selector"
    return None


async def _report_unschedulable(context: NodeContext, pod: Json, message: str) -> None:
    metadata = pod["metadata"]
    condition = {
        "type": "PodScheduled",
        "status": "False",
        "reason": "Unschedulable",
        "message": message,
        "lastTransitionTime": now(),
    }
    changes = {"metadata": {"uid": metadata["uid"]}, "status": {"conditions": [condition]}}
    await retry_while_unavailable(
        lambda: context.kube.patch(POD, metadata["namespace"], metadata["name"], changes, "status")
    )
    await context.post_warning(pod, "FailedScheduling", message)
