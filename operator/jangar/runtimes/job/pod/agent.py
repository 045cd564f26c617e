"""Builds the pod around the agent's container, for an attempt or for a pool's worker."""

from typing import Final

from jangar.comms.contracts.runspec import WORKSPACE
from jangar.kube.kinds import Json
from jangar.planning.plan import SYSTEM_PROMPT_KEY, RunPlan
from jangar.planning.policy.reserved import JANGAR_MOUNTS
from jangar.runtimes.job.pod.containers import (
    AGENT,
    INJECTOR,
    RUNNER_FOLDER,
    SCRATCH_FOLDERS,
    Mount,
    confinement,
    masking_mounts,
    mount,
    mount_of,
)
from jangar.runtimes.job.pod.skills import with_skills
from jangar.settings.runs import RunSettings

RUNNER: Final = "/usr/local/bin/agent-runner"
GRACE_SECONDS: Final = 30
STATE_FOLDER: Final = f"{JANGAR_MOUNTS}/state"
_PROMPT: Final = f"{JANGAR_MOUNTS}/prompt"
#: Where the Agent's `systemPromptRef` is mounted.
PROMPT_FILE: Final = f"{_PROMPT}/{SYSTEM_PROMPT_KEY}"

_RUNNER_COPY: Final = "/jangar/copy"
_PLACEMENT: Final = {
    *("node_selector", "tolerations", "affinity", "topology_spread_constraints"),
    *("priority_class_name", "runtime_class_name"),
}


def build_pod(plan: RunPlan, settings: RunSettings, env: list[Json], own: list[Mount]) -> Json:
    """Build the pod's spec. `own` are the runtime's mounts, beside those of the workload."""
    config, mounts = plan.config, [*_workload_mounts(plan), *own]
    image = plan.workload.image or settings.runner_image
    injects = image != settings.runner_image and plan.workload.inject_runner is not False
    if injects:
        mounts.append(mount(INJECTOR, RUNNER_FOLDER, {"emptyDir": {}}, read_only=True))
    container = {
        "name": AGENT,
        "image": image,
        "command": [f"{RUNNER_FOLDER}/agent-runner" if injects else RUNNER],
        "workingDir": WORKSPACE,
        "env": env,
        "envFrom": [{"secretRef": {"name": name}} for name in plan.secrets],
        "volumeMounts": [place for _, place in mounts],
        **confinement(plan),
    }
    pod = {
        "restartPolicy": "Never",
        "terminationGracePeriodSeconds": GRACE_SECONDS,
        "enableServiceLinks": False,
        "serviceAccountName": config.service_account or settings.runner_service_account,
        "automountServiceAccountToken": config.service_account is not None,
        "imagePullSecrets": [{"name": name} for name in config.image_pull_secrets],
        **config.model_dump(by_alias=True, include=_PLACEMENT, exclude_none=True),
        **({"initContainers": [_injector(plan, settings)]} if injects else {}),
        "containers": [container],
        "volumes": [volume for volume, _ in mounts],
    }
    return with_skills(pod, plan, settings.runner_image)


def _injector(plan: RunPlan, settings: RunSettings) -> Json:
    return {
        "name": INJECTOR,
        "image": settings.runner_image,
        "command": ["cp", "-R", f"{RUNNER_FOLDER}/.", _RUNNER_COPY],
        "volumeMounts": [{"name": INJECTOR, "mountPath": _RUNNER_COPY}],
        "terminationMessagePolicy": "FallbackToLogsOnError",
        **confinement(plan),
    }


def _workload_mounts(plan: RunPlan) -> list[Mount]:
    taken = {volume.mount_path.rstrip("/") for volume in plan.workload.volumes}
    mounts = [
        *(
            mount(f"jangar-{name}", path, {"emptyDir": {}})
            for name, path in (SCRATCH_FOLDERS | {"state": STATE_FOLDER}).items()
            if path not in taken
        ),
        *masking_mounts("jangar-mask", plan.secrets),
        *map(mount_of, plan.workload.volumes),
    ]
    if prompt := plan.system_prompt_ref:
        items = {"name": prompt.name, "items": [{"key": prompt.key, "path": SYSTEM_PROMPT_KEY}]}
        source = {"secret" if prompt.kind == "Secret" else "configMap": items}
        mounts.append(mount("jangar-prompt", _PROMPT, {"projected": {"sources": [source]}}))
    return mounts
