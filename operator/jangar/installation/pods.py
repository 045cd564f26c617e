"""Checks the chart's Deployments and pods, and explains why one of them is not running."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final, Self

from jangar.installation.checks import PODS, CheckResult, fix_for
from jangar.installation.objects import CHART_SELECTOR, OPERATOR_SELECTOR, ChartDeployment, ChartPod
from jangar.kube.client import KubeClient
from jangar.kube.kinds import DEPLOYMENT, POD

_SERVER_COMPONENTS: Final = ("operator", "ingester", "api")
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
class ChartWorkloads:
    """The chart's Deployments and active pods in one namespace."""

    namespace: str
    deployments: list[ChartDeployment]
    pods: list[ChartPod]

    @classmethod
    async def read(cls, kube: KubeClient, namespace: str) -> Self:
        deployments = await kube.list(DEPLOYMENT, namespace, labels=CHART_SELECTOR)
        pods = await kube.list(POD, namespace, labels=CHART_SELECTOR)
        return cls(
            namespace,
            [ChartDeployment.from_json(each) for each in deployments],
            [pod for pod in map(ChartPod.from_json, pods) if pod.is_active],
        )

    @property
    def is_empty(self) -> bool:
        return not (self.deployments or self.pods)

    @property
    def running_servers(self) -> list[ChartPod]:
        servers = (pod for pod in self.pods if pod.component in _SERVER_COMPONENTS)
        return [pod for pod in servers if pod.has_running_container]

    def check(self) -> Iterator[CheckResult]:
        if self.pods:
            yield PODS.ok(f'{len(self.pods)} in "{self.namespace}", all ready')
        if not any(each.component == "operator" for each in self.deployments):
            yield PODS.failed(
                f'there is no operator in "{self.namespace}"',
                "Run `helm upgrade --install`. It first waits for its hook's pod.",
            )
        yield from filter(None, map(self._check_deployment, self.deployments))
        yield from filter(None, map(self._check_pod, self.pods))

    def _check_deployment(self, deployment: ChartDeployment) -> CheckResult | None:
        name = deployment.name
        if deployment.replicas == 0:
            return PODS.failed(
                f"{name} is scaled to zero", f"Set {deployment.component}.replicas to 1 or more."
            )
        if deployment.replica_failure is not None:
            return PODS.failed(
                f"{name} cannot create its pods: {deployment.replica_failure}",
                "Change the quota or policy that refuses them, or the chart's values to meet it.",
            )
        if not any(pod.component == deployment.component for pod in self.pods):
            return PODS.failed(
                f"{name} has no pod",
                f"The cause is in `kubectl -n {self.namespace} describe deployment {name}`.",
            )
        return None

    def _check_pod(self, pod: ChartPod) -> CheckResult | None:
        if pod.is_ready:
            return None
        command = "describe pod" if pod.phase == "Pending" else "logs"
        default_fix = f"The cause is in `kubectl -n {self.namespace} {command} {pod.name}`."
        fix = fix_for(pod.why_not_ready, _FIXES, default_fix)
        return PODS.failed(f"{pod.name} is not ready: {pod.why_not_ready}", fix)


async def namespaces_with_an_operator(kube: KubeClient) -> list[str]:
    found = await kube.list(DEPLOYMENT, labels=OPERATOR_SELECTOR)
    return sorted({ChartDeployment.from_json(each).namespace for each in found})
