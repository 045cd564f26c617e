"""Finding a pod that serves Jangar's API."""

import random
from contextlib import suppress
from typing import Final

from jangar.errors import JangarError
from jangar.kube.client import KubeClient
from jangar.kube.errors import KubeError, Refused
from jangar.kube.kinds import POD, SERVICE, Json
from jangar.kube.port_forward import Target

API_LABELS: Final = "app.kubernetes.io/name=jangar,app.kubernetes.io/component=api"


async def find_api(kube: KubeClient, namespace: str) -> Target:
    try:
        service = await _service(kube, namespace)
        labels = ",".join(map("=".join, service["spec"].get("selector", {}).items()))
        pods = await kube.list(POD, namespace, labels=labels or API_LABELS)
    except Refused as error:
        raise JangarError(
            f"cannot look for Jangar's API ({error}): ask for Jangar's api-client Role, "
            "or set JANGAR_URL"
        ) from error
    wanted = service["spec"]["ports"][0]["targetPort"]
    targets = [
        Target(namespace, pod["metadata"]["name"], port)
        for pod in pods
        if _is_ready(pod) and (port := _port(pod, wanted))
    ]
    if not targets:
        name = service["metadata"]["name"]
        raise JangarError(f'Service "{name}" in namespace "{namespace}" has no ready pod')
    return random.choice(targets)


async def _service(kube: KubeClient, namespace: str) -> Json:
    """Only where the user said: whoever may label a Service elsewhere would get their token."""
    if services := await kube.list(SERVICE, namespace, labels=API_LABELS):
        return services[0]
    hint = "the namespace of Jangar"
    with suppress(KubeError):
        if others := await kube.list(SERVICE, labels=API_LABELS):
            hint += f' (there is one in "{others[0]["metadata"]["namespace"]}")'
    raise JangarError(
        f'Jangar\'s API is not in namespace "{namespace}": '
        f"set JANGAR_NAMESPACE to {hint}, or JANGAR_URL to its address"
    )


def _is_ready(pod: Json) -> bool:
    conditions = pod.get("status", {}).get("conditions", [])
    is_ready = any(each["type"] == "Ready" and each["status"] == "True" for each in conditions)
    return is_ready and "deletionTimestamp" not in pod["metadata"]


def _port(pod: Json, wanted: int | str) -> int | None:
    if isinstance(wanted, int):
        return wanted
    ports = (port for each in pod["spec"]["containers"] for port in each.get("ports", []))
    return next((port["containerPort"] for port in ports if port.get("name") == wanted), None)
