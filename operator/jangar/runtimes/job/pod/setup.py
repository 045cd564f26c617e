"""The containers that prepare a workspace between the clone and the agent.

The setup runs the repository's code, so it has no credential but its own Secrets. Two containers of
Jangar's image move the cache for it, and only they have the rights to do so.
"""

from collections.abc import Collection
from typing import Final

from jangar.comms.contracts import git, setup
from jangar.comms.contracts.runspec import HOME, WORKSPACE
from jangar.kube.kinds import Json
from jangar.planning.git.repository import GIT_CONFIG_KEY
from jangar.planning.plan import RunPlan
from jangar.planning.policy.reserved import JANGAR_MOUNTS, PLAN_MOUNT
from jangar.planning.repositories.preparation import SETUP_SPEC_KEY, setup_volumes
from jangar.resources.repository import Probe, Service, TcpProbe
from jangar.runtimes.job.pod.containers import (
    INJECTOR,
    RESTRICTIONS,
    SCRATCH_FOLDERS,
    TERMINATION_LOG,
    Mount,
    confinement,
    literal,
    masking_mounts,
    mount,
    nats_variables,
    trusted_container,
    variables,
)
from jangar.runtimes.job.pod.git import GIT_CONFIG, GIT_MOUNT, secret_name

SETUP: Final = "setup"
CACHE_DOWNLOAD: Final = "cache-download"
CACHE_UPLOAD: Final = "cache-upload"
SERVICE_PREFIX: Final = "service-"

_FOLDER: Final = f"{JANGAR_MOUNTS}/setup"
_CREDENTIALS: Final = f"{JANGAR_MOUNTS}/cache"
_ENV: Final = {
    setup.SPEC_VARIABLE: f"{PLAN_MOUNT}/{SETUP_SPEC_KEY}",
    setup.FOLDER_VARIABLE: _FOLDER,
}
#: The kubelet would restart a service after this many probes. The operator gives up far earlier.
_MAX_PROBES: Final = 100_000


def cache_secret_name(attempt: str) -> str:
    return secret_name(attempt, "cache")


def with_setup(pod: Json, plan: RunPlan, image: str, nats: Collection[str]) -> Json:
    """Return the pod with the repository's services, and then its setup, before the agent."""
    point = plan.resume_point
    only_pushes = point is not None and point.skips_agent and not point.is_optional
    if plan.repository is None or only_pushes:
        return pod
    before = [*pod.get("initContainers", []), *map(_service, plan.repository.services)]
    if plan.setup is None:
        return pod | {"initContainers": before}
    (agent,) = pod["containers"]
    reports = mount("jangar-setup", _FOLDER, {"emptyDir": {}})
    items = [{"key": key, "path": key} for key in (SETUP_SPEC_KEY, GIT_CONFIG_KEY)]
    source = {"configMap": {"name": plan.config_map_name, "items": items}}
    shared = [reports, mount("jangar-setup-plan", PLAN_MOUNT, source)]
    secrets = masking_mounts("jangar-setup-mask", plan.setup_secrets)
    steps, mounts = [_setup(agent, plan, [*shared, *secrets])], [*shared, *secrets]
    if (cache := plan.setup.cache) and nats:
        source = {"secret": {"secretName": cache_secret_name(plan.ref.name)}}
        mounts.append(credentials := mount("jangar-cache", _CREDENTIALS, source))
        steps.insert(0, _transfer(CACHE_DOWNLOAD, plan, image, nats, [*shared, credentials]))
        if cache.is_writable:
            steps.append(_transfer(CACHE_UPLOAD, plan, image, nats, [*shared, credentials]))
    agent = agent | {
        "env": [*agent["env"], *variables({setup.FOLDER_VARIABLE: _FOLDER})],
        "volumeMounts": [*agent["volumeMounts"], reports[1] | {"readOnly": True}],
    }
    return pod | {
        "initContainers": [*before, *steps],
        "containers": [agent],
        "volumes": [*pod["volumes"], *(volume for volume, _ in mounts)],
    }


def _service(service: Service) -> Json:
    """Build a native sidecar. The next container waits until its startup probe has passed."""
    probe = service.readiness_probe
    if probe is None and service.ports:
        probe = Probe(tcp_socket=TcpProbe(port=service.ports[0].container_port))
    user = {"runAsUser": service.run_as_user} if service.run_as_user else {}
    container = {
        "name": SERVICE_PREFIX + service.name,
        "image": service.image,
        "restartPolicy": "Always",
        "command": [*map(literal, service.command)],
        "args": [*map(literal, service.args)],
        "env": [{"name": each.name, "value": literal(each.value)} for each in service.env],
        "ports": [port.to_json() for port in service.ports],
        "startupProbe": probe
        and probe.model_dump(by_alias=True, exclude_none=True)
        | {"periodSeconds": 1, "failureThreshold": _MAX_PROBES},
        "terminationMessagePolicy": "FallbackToLogsOnError",
        "resources": service.resources.to_json(),
        "securityContext": RESTRICTIONS | user,
    }
    return {key: value for key, value in container.items() if value}


def _setup(agent: Json, plan: RunPlan, own: list[Mount]) -> Json:
    volumes = {each.name for each in setup_volumes(plan)}
    names = {INJECTOR, *volumes, *(f"jangar-{name}" for name in SCRATCH_FOLDERS)}
    shared = [each for each in agent["volumeMounts"] if each["name"] in names]
    return {
        "name": SETUP,
        "image": agent["image"],
        "command": [*agent["command"], "setup"],
        "workingDir": WORKSPACE,
        "env": variables(_ENV | GIT_CONFIG | TERMINATION_LOG | {"HOME": HOME}),
        "envFrom": [{"secretRef": {"name": name}} for name in plan.setup_secrets],
        "volumeMounts": [*shared, *(place for _, place in own)],
        "terminationMessagePolicy": "FallbackToLogsOnError",
        **confinement(plan),
    }


def _transfer(
    name: str, plan: RunPlan, image: str, nats: Collection[str], mounts: list[Mount]
) -> Json:
    values = _ENV | {git.FOLDER_VARIABLE: GIT_MOUNT["mountPath"]}
    return trusted_container(name, name.split("-"), plan, image) | {
        "env": [
            *variables(values),
            *nats_variables(nats, cache_secret_name(plan.ref.name), _CREDENTIALS),
        ],
        "volumeMounts": [*(place for _, place in mounts), GIT_MOUNT | {"readOnly": True}],
    }
