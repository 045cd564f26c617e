"""The chart's Deployments and pods, and why one of them does not run."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final, Self

from jangar.installation.checks import PODS, Finding, fix_for
from jangar.kube.client import KubeClient
from jangar.kube.kinds import DEPLOYMENT, POD, Json

SERVERS: Final = ("operator", "ingester", "api")

_COMPONENT: Final = "app.kubernetes.io/component"
_OURS: Final = f"app.kubernetes.io/name=jangar,{_COMPONENT}"
OPERATORS: Final = f"{_OURS}=operator"
_FIXES: Final = {
    "persistentvolumeclaim": (
        "Name a StorageClass in nats.bundled.storage.className and postgres.bundled.storage."
        "className, or make one the cluster's default."
    ),
    "unschedulable": "Add a node that fits, or change the pod's resources or nodeSelector.",
    "imagepull": "Load the image onto the nodes, or set image.repository and imagePullSecrets.",
    "neverpull": "Load the image onto the nodes.",
    "oomkilled": "Raise its resources.limits.memory in the chart's values.",
    "configerror": "Create the Secret or the key that is missing, or correct its name.",
}


@dataclass(frozen=True)
class Workloads:
    """What the chart has put in a namespace."""

    namespace: str
    deployments: list[Json]
    pods: list[Json]

    @classmethod
    async def read(cls, kube: KubeClient, namespace: str) -> Self:
        deployments = await kube.list(DEPLOYMENT, namespace, labels=_OURS)
        pods = await kube.list(POD, namespace, labels=_OURS)
        return cls(namespace, deployments, [pod for pod in pods if not _is_leaving(pod)])

    @property
    def is_empty(self) -> bool:
        return not (self.deployments or self.pods)

    @property
    def running_servers(self) -> list[Json]:
        return [pod for pod in self.pods if _component(pod) in SERVERS and _is_running(pod)]

    def check(self) -> Iterator[Finding]:
        if self.pods:
            yield PODS.ok(f'{len(self.pods)} in "{self.namespace}", all ready')
        if not any(_component(each) == "operator" for each in self.deployments):
            yield PODS.failed(
                f'there is no operator in "{self.namespace}"',
                "Run `helm upgrade --install`. It first waits for its hook's pod.",
            )
        yield from filter(None, map(self._fault_of_deployment, self.deployments))
        yield from filter(None, map(self._fault_of_pod, self.pods))

    def _fault_of_deployment(self, deployment: Json) -> Finding | None:
        name = deployment["metadata"]["name"]
        if deployment["spec"]["replicas"] == 0:
            return PODS.failed(
                f"{name} is scaled to zero", f"Set {_component(deployment)}.replicas to 1 or more."
            )
        if refusal := _condition(deployment, "ReplicaFailure", "True"):
            return PODS.failed(
                f"{name} cannot create its pods: {refusal.get('message')}",
                "Change the quota or policy that refuses them, or the chart's values to meet it.",
            )
        if not any(_component(pod) == _component(deployment) for pod in self.pods):
            return PODS.failed(
                f"{name} has no pod",
                f"The cause is in `kubectl -n {self.namespace} describe deployment {name}`.",
            )
        return None

    def _fault_of_pod(self, pod: Json) -> Finding | None:
        if _condition(pod, "Ready", "True"):
            return None
        name, cause = pod["metadata"]["name"], _why_not_ready(pod)
        verb = "describe pod" if pod["status"]["phase"] == "Pending" else "logs"
        otherwise = f"The cause is in `kubectl -n {self.namespace} {verb} {name}`."
        return PODS.failed(f"{name} is not ready: {cause}", fix_for(cause, _FIXES, otherwise))


async def namespaces_with_an_operator(kube: KubeClient) -> list[str]:
    found = await kube.list(DEPLOYMENT, labels=OPERATORS)
    return sorted({each["metadata"]["namespace"] for each in found})


def metrics_port(pod: Json) -> int:
    ports = (port for each in pod["spec"]["containers"] for port in each.get("ports", []))
    return next((port["containerPort"] for port in ports if port.get("name") == "metrics"), 9090)


def _why_not_ready(pod: Json) -> str:
    if refusal := _condition(pod, "PodScheduled", "False"):
        return _told(refusal)
    for container in pod["status"].get("containerStatuses", []):
        state = container["state"]
        if "running" in state:
            return "its probe fails"
        if crash := state.get("terminated") or container.get("lastState", {}).get("terminated"):
            # The message is the end of the log, where `jangar` leaves an expected failure.
            _, found, error = crash.get("message", "").rpartition("error: ")
            said = error.strip() if found and "\n" not in error.strip() else crash.get("reason")
            return f"it ended with code {crash['exitCode']}: {said}"
        if waiting := state.get("waiting"):
            return _told(waiting)
    return "it has not started"


def _told(remark: Json) -> str:
    return ": ".join(filter(None, map(remark.get, ("reason", "message"))))


def _condition(body: Json, kind: str, status: str) -> Json | None:
    conditions = body.get("status", {}).get("conditions", [])
    return next((c for c in conditions if (c["type"], c["status"]) == (kind, status)), None)


def _component(body: Json) -> str:
    return str(body["metadata"]["labels"][_COMPONENT])


def _is_running(pod: Json) -> bool:
    return any("running" in each["state"] for each in pod["status"].get("containerStatuses", []))


def _is_leaving(pod: Json) -> bool:
    """Being deleted, or over for good, as an evicted pod or a hook's is."""
    is_over = pod["status"]["phase"] in ("Succeeded", "Failed")
    return is_over or "deletionTimestamp" in pod["metadata"]
