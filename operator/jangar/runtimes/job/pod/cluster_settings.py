"""Applies the settings with which an admin fits agents' pods to the cluster."""

from typing import Final
from urllib.parse import urlsplit

from jangar.kube.kinds import Json
from jangar.network.certificates import EXTRA_CA_VARIABLE
from jangar.network.egress import BYPASS_VARIABLE, CLUSTER_HOSTS, PROXY_VARIABLE
from jangar.runtimes.job.pod.containers import INJECTOR, variables
from jangar.runtimes.job.pod.setup import SERVICE_PREFIX
from jangar.settings.runs import RunSettings

#: The kubelet fills this in. Clients of the Kubernetes API connect to it, and not to a name.
_API_SERVER: Final = "$(KUBERNETES_SERVICE_HOST)"


def with_cluster_settings(pod: Json, settings: RunSettings) -> Json:
    """Return the spec of a pod that has all of its containers, with the settings applied."""
    ids = {
        "runAsUser": settings.agent_run_as_user,
        "runAsGroup": settings.agent_run_as_group,
        "fsGroup": settings.agent_fs_group,
    }
    security = {
        "runAsNonRoot": True,
        **{field: id for field, id in ids.items() if id != "cluster"},
        "seccompProfile": {"type": "RuntimeDefault"},
    }
    env = [*_proxy_variables(settings), *variables({EXTRA_CA_VARIABLE: settings.extra_ca})]
    containers = {
        group: [_with_variables(each, env) for each in pod[group]]
        for group in ("initContainers", "containers")
        if group in pod and env
    }
    return pod | containers | {"securityContext": security}


def _proxy_variables(settings: RunSettings) -> list[Json]:
    if not (proxy := settings.proxy_url):
        return []
    api = urlsplit(settings.base_url or "").hostname
    hosts = filter(None, (*CLUSTER_HOSTS, _API_SERVER, api, *settings.proxy_bypass))
    standard = {"HTTP_PROXY": proxy, "HTTPS_PROXY": proxy, "NO_PROXY": ",".join(hosts)}
    values = {
        **standard,
        **{name.lower(): value for name, value in standard.items()},
        "NODE_USE_ENV_PROXY": "1",
        PROXY_VARIABLE: proxy,
        BYPASS_VARIABLE: ",".join(settings.proxy_bypass),
    }
    return [{"name": name, "value": value} for name, value in values.items() if value]


def _with_variables(container: Json, env: list[Json]) -> Json:
    """A variable that the container has already, in either case, stays as it is."""
    if container["name"] == INJECTOR or container["name"].startswith(SERVICE_PREFIX):
        return container
    own = container.get("env", [])
    taken = {each["name"].upper() for each in own}
    return container | {"env": [*own, *(each for each in env if each["name"].upper() not in taken)]}
