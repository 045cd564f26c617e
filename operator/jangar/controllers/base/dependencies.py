"""Looking up the Secrets and ConfigMaps without which a run's pod, or a worker's, cannot start."""

from collections.abc import Sequence

from jangar.kube.client import KubeClient
from jangar.kube.errors import Refused
from jangar.kube.kinds import CONFIG_MAP, SECRET, Json
from jangar.planning.plan import Dependency, RunPlan
from jangar.planning.policy.reserved import check_config_map, check_secret
from jangar.resources.reasons import Reason, RunError

_NEEDED = {
    "Secret": (SECRET, Reason.MISSING_SECRET),
    "ConfigMap": (CONFIG_MAP, Reason.MISSING_CONFIG_MAP),
}


async def require_dependencies(kube: KubeClient, namespace: str, plans: Sequence[RunPlan]) -> None:
    """Raises `RunError` while one is missing or unreadable, or is not for a run."""
    for need in dict.fromkeys(need for plan in plans for need in plan.needs()):
        found = await _require(kube, namespace, need)
        check = check_secret if need.kind == "Secret" else check_config_map
        for plan in plans:
            check(plan, found)


async def _require(kube: KubeClient, namespace: str, need: Dependency) -> Json:
    kind, reason = _NEEDED[need.kind]
    try:
        found = await kube.get(kind, namespace, need.name)
    except Refused as error:
        raise RunError(reason, f'{need.kind} "{need.name}" cannot be read: {error}') from error
    if found is None:
        raise RunError(reason, f'{need.kind} "{need.name}" does not exist: create it')
    if need.key and need.key not in found.get("data", {}) | found.get("binaryData", {}):
        raise RunError(reason, f'{need.kind} "{need.name}" has no key "{need.key}": add it')
    return found
