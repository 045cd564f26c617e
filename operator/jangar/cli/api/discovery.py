"""Finds a ready pod that serves Jangar's API, to forward a port to."""

import random
from contextlib import suppress

from jangar.errors import JangarError
from jangar.installation.objects import API_SELECTOR, ChartPod
from jangar.kube.client import KubeClient
from jangar.kube.errors import KubeError, Refused
from jangar.kube.kinds import POD, SERVICE, Json
from jangar.kube.port_forward import Target


async def find_api(kube: KubeClient, namespace: str) -> Target:
    try:
        service = await _find_service(kube, namespace)
        labels = ",".join(map("=".join, service["spec"].get("selector", {}).items()))
        pods = await kube.list(POD, namespace, labels=labels or API_SELECTOR)
    except Refused as error:
        raise JangarError(
            f"cannot look for Jangar's API ({error}): ask for Jangar's api-client Role, "
            "or set JANGAR_URL"
        ) from error
    target_port = service["spec"]["ports"][0]["targetPort"]
    targets = []
    for pod in map(ChartPod.from_json, pods):
        port = target_port if isinstance(target_port, int) else pod.ports.get(target_port)
        if port and pod.is_ready and not pod.is_being_deleted:
            targets.append(Target(namespace, pod.name, port))
    if not targets:
        name = service["metadata"]["name"]
        raise JangarError(f'Service "{name}" in namespace "{namespace}" has no ready pod')
    return random.choice(targets)


async def _find_service(kube: KubeClient, namespace: str) -> Json:
    """Finds the API's Service in the namespace that the user named.

    A Service in another namespace is only mentioned in the error and never used, because anyone who
    may label a Service there would otherwise receive the user's token.
    """
    if services := await kube.list(SERVICE, namespace, labels=API_SELECTOR):
        return services[0]
    hint = "the namespace of Jangar"
    with suppress(KubeError):
        if others := await kube.list(SERVICE, labels=API_SELECTOR):
            hint += f' (there is one in "{others[0]["metadata"]["namespace"]}")'
    raise JangarError(
        f'Jangar\'s API is not in namespace "{namespace}": '
        f"set JANGAR_NAMESPACE to {hint}, or JANGAR_URL to its address"
    )
