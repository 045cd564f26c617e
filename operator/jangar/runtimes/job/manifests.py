"""Builds the Job and the Secret of one attempt.

It does no I/O, so `jangar render` shows exactly what would run.
"""

import json
from collections.abc import Mapping
from typing import Final

from jangar.comms import subjects
from jangar.comms.contracts.checkpoint import CHECKPOINT_VARIABLE
from jangar.comms.contracts.memory_placeholder import CONTEXT_VARIABLE
from jangar.comms.contracts.runspec import HOME, SENDER_VARIABLE, SPEC_VARIABLE, WORKSPACE
from jangar.kube.kinds import Json
from jangar.planning.budgets.prices import allowance_variables
from jangar.planning.checkpoints.attempt import checkpoint_spec
from jangar.planning.plan import RUNNER_SPEC_KEY, SYSTEM_PROMPT_KEY, RunPlan
from jangar.planning.policy.reserved import JANGAR_MOUNTS, MASKED_SECRETS, PLAN_MOUNT
from jangar.resources.base import FINALIZER, GROUP
from jangar.resources.runs.workload import Volume
from jangar.runtimes.job.git_pod import with_git
from jangar.settings.runs import RunSettings

CONTAINER: Final = "agent"
RUNNER: Final = "/usr/local/bin/agent-runner"
#: The self-contained runner in Jangar's image. It works only at this path, in any image.
RUNNER_FOLDER: Final = "/jangar/runner"
USER: Final = 65532
GRACE_SECONDS: Final = 30

ATTEMPT_ANNOTATION: Final = f"{GROUP}/attempt"
AGENT_ANNOTATION: Final = f"{GROUP}/agent"
RUN_ANNOTATION: Final = f"{GROUP}/agent-run"
STAGE_ANNOTATION: Final = f"{GROUP}/stage"
#: The TTL that the Job gets once its result is saved.
TTL_ANNOTATION: Final = f"{GROUP}/ttl-seconds-after-finished"
#: The uid of the one pod that may pass `GATE`. It is empty until that pod is chosen.
POD_ANNOTATION: Final = f"{GROUP}/pod"
GATE: Final = f"{GROUP}/one-pod"

#: The variables that name a file of the attempt's Secret. Its other `NATS_` keys are values.
NATS_FILES: Final = ("NATS_CREDS", "NATS_CA", "NATS_CERT", "NATS_KEY")

_ATTEMPT: Final = f"{JANGAR_MOUNTS}/attempt"
_STATE: Final = f"{JANGAR_MOUNTS}/state"
_PROMPT: Final = f"{JANGAR_MOUNTS}/prompt"
#: Where the Agent's `systemPromptRef` is mounted.
PROMPT_FILE: Final = f"{_PROMPT}/{SYSTEM_PROMPT_KEY}"
_RUNNER_VOLUME: Final = "jangar-runner"
_RUNNER_COPY: Final = "/jangar/copy"
_PLACEMENT: Final = {
    *("node_selector", "tolerations", "affinity", "topology_spread_constraints"),
    *("priority_class_name", "runtime_class_name"),
}


def build_secret(plan: RunPlan, nats: Mapping[str, str]) -> Json:
    """Build the attempt's own Secret. Its pod cannot start without it."""
    window = {CONTEXT_VARIABLE: plan.memory_window} if plan.memory_window else {}
    return {
        "apiVersion": "v1",
        "kind": "Secret",
        "metadata": plan.owned(plan.ref.name),
        "immutable": True,
        "stringData": {SENDER_VARIABLE: plan.ref.name, **nats, **window},
    }


def build_job(plan: RunPlan, settings: RunSettings, nats: Mapping[str, str]) -> Json:
    """Build the attempt's Job. `nats` holds the NATS settings in its Secret, by variable name."""
    config = plan.config
    ttls = (config.ttl_seconds_after_finished, config.log_retention_seconds)
    annotations = {
        ATTEMPT_ANNOTATION: str(plan.attempt),
        AGENT_ANNOTATION: plan.agent,
        RUN_ANNOTATION: plan.name,
        POD_ANNOTATION: "",
        **({STAGE_ANNOTATION: str(plan.stage)} if plan.stage else {}),
        TTL_ANNOTATION: str(next((t for t in ttls if t is not None), settings.job_ttl_seconds)),
    }
    mounts = [
        *workload_mounts(plan),
        mount("jangar-plan", PLAN_MOUNT, {"configMap": {"name": plan.config_map_name}}),
        mount("jangar-attempt", _ATTEMPT, {"secret": {"secretName": plan.ref.name}}),
    ]
    pod = build_pod(plan, settings, _env(plan, settings, nats), mounts)
    pod["schedulingGates"] = [{"name": GATE}]
    template = {"metadata": {"labels": plan.labels}, "spec": pod}
    return {
        "apiVersion": "batch/v1",
        "kind": "Job",
        "metadata": plan.owned(plan.ref.name)
        | {"annotations": annotations, "finalizers": [FINALIZER]},
        "spec": {
            "backoffLimit": 0,
            "podReplacementPolicy": "Failed",
            # This records an eviction on the Job, in case the operator misses the pod's end.
            "podFailurePolicy": {
                "rules": [
                    {
                        "action": "FailJob",
                        "onPodConditions": [{"type": "DisruptionTarget", "status": "True"}],
                    }
                ]
            },
            "template": with_git(template, plan, settings.runner_image),
        },
    }


def build_pod(
    plan: RunPlan, settings: RunSettings, env: list[Json], mounts: list[tuple[Json, Json]]
) -> Json:
    """Build the pod spec of an attempt or of a pool's worker."""
    config = plan.config
    image = plan.workload.image or settings.runner_image
    injects = image != settings.runner_image and plan.workload.inject_runner is not False
    if injects:
        mounts = [*mounts, mount(_RUNNER_VOLUME, RUNNER_FOLDER, {"emptyDir": {}}, read_only=True)]
    container = {
        "name": CONTAINER,
        "image": image,
        "command": [f"{RUNNER_FOLDER}/agent-runner" if injects else RUNNER],
        "workingDir": WORKSPACE,
        "env": env,
        "envFrom": [{"secretRef": {"name": name}} for name in plan.secrets],
        "volumeMounts": [place for _, place in mounts],
        **_confinement(plan),
    }
    return {
        "restartPolicy": "Never",
        "terminationGracePeriodSeconds": GRACE_SECONDS,
        "enableServiceLinks": False,
        "serviceAccountName": config.service_account or settings.runner_service_account,
        "automountServiceAccountToken": config.service_account is not None,
        "imagePullSecrets": [{"name": name} for name in config.image_pull_secrets],
        "securityContext": {
            "runAsNonRoot": True,
            "runAsUser": USER,
            "runAsGroup": USER,
            "fsGroup": USER,
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        **config.model_dump(by_alias=True, include=_PLACEMENT, exclude_none=True),
        **({"initContainers": [_injector(plan, settings)]} if injects else {}),
        "containers": [container],
        "volumes": [volume for volume, _ in mounts],
    }


def _injector(plan: RunPlan, settings: RunSettings) -> Json:
    return {
        "name": _RUNNER_VOLUME,
        "image": settings.runner_image,
        "command": ["cp", "-R", f"{RUNNER_FOLDER}/.", _RUNNER_COPY],
        "volumeMounts": [{"name": _RUNNER_VOLUME, "mountPath": _RUNNER_COPY}],
        "terminationMessagePolicy": "FallbackToLogsOnError",
        **_confinement(plan),
    }


def _confinement(plan: RunPlan) -> Json:
    """Return the resources and security context of the agent and injector containers.

    Both get the same, so that injecting the runner changes neither quota usage nor the QoS class.
    """
    return {
        "resources": plan.workload.resources.to_json(),
        "securityContext": {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}},
    }


def _env(plan: RunPlan, settings: RunSettings, nats: Mapping[str, str]) -> list[Json]:
    attempt = plan.ref.name
    values = {
        SPEC_VARIABLE: f"{PLAN_MOUNT}/{RUNNER_SPEC_KEY}",
        "HOME": HOME,
        "JANGAR_STATE_DIR": _STATE,
        "JANGAR_TERMINATION_LOG": "/dev/termination-log",
        "JANGAR_ATTEMPT": str(plan.attempt),
        "JANGAR_BASE_URL": settings.base_url,
        "NATS_SUBJECT_PREFIX": subjects.run_prefix(plan.namespace, plan.name, plan.uid),
        "WORKFLOW_NAME": plan.name,
        "WORKFLOW_UID": plan.uid,
        "WORKFLOW_NAMESPACE": plan.namespace,
        "WORKFLOW_STAGE": plan.stage and str(plan.stage),
        CONTEXT_VARIABLE: plan.memory_window and f"{_ATTEMPT}/{CONTEXT_VARIABLE}",
        # It may hold a person's answer, in which the kubelet must not expand `$(NAME)`.
        CHECKPOINT_VARIABLE: json.dumps(checkpoint_spec(plan), ensure_ascii=False).replace(
            "$", "$$"
        ),
        "STEP_ID": attempt,
        "AGENT_ID": plan.agent,
        **allowance_variables(plan.allowance),
        **{file: f"{_ATTEMPT}/{file}" for file in nats if file in NATS_FILES},
    }
    if plan.system_prompt_ref or SYSTEM_PROMPT_KEY in plan.files:
        folder = _PROMPT if plan.system_prompt_ref else PLAN_MOUNT
        values["JANGAR_SYSTEM_PROMPT_FILE"] = f"{folder}/{SYSTEM_PROMPT_KEY}"
    references: dict[str, Json] = {
        **{
            each.name: {"name": each.secret_name, "key": each.key, "optional": each.optional}
            for each in plan.secret_env
            if each.name not in values
        },
        **{
            name: {"name": attempt, "key": name}
            for name in (SENDER_VARIABLE, *(each for each in nats if each not in NATS_FILES))
        },
    }
    fields = {
        "JANGAR_POD_UID": "metadata.uid",
        "JANGAR_CHOSEN_POD_UID": f"metadata.annotations['{POD_ANNOTATION}']",
    }
    return [
        *({"name": name, "value": value} for name, value in values.items() if value),
        *(
            {"name": name, "valueFrom": {"fieldRef": {"fieldPath": at}}}
            for name, at in fields.items()
        ),
        *({"name": name, "valueFrom": {"secretKeyRef": ref}} for name, ref in references.items()),
    ]


def workload_mounts(plan: RunPlan) -> list[tuple[Json, Json]]:
    """Return the workload's volumes, each paired with its mount."""
    own = plan.workload.volumes
    taken = {volume.mount_path.rstrip("/") for volume in own}
    scratch = {"workspace": WORKSPACE, "home": HOME, "tmp": "/tmp", "state": _STATE}
    mounts = [
        *(
            mount(f"jangar-{name}", path, {"emptyDir": {}})
            for name, path in scratch.items()
            if path not in taken
        ),
        *(
            mount(f"jangar-mask-{at}", f"{MASKED_SECRETS}/{name}", {"secret": {"secretName": name}})
            for at, name in enumerate(plan.secrets)
        ),
        *(mount(v.name, v.mount_path, _source(v), read_only=v.read_only) for v in own),
    ]
    if prompt := plan.system_prompt_ref:
        items = {"name": prompt.name, "items": [{"key": prompt.key, "path": SYSTEM_PROMPT_KEY}]}
        source = {"secret" if prompt.kind == "Secret" else "configMap": items}
        mounts.append(mount("jangar-prompt", _PROMPT, {"projected": {"sources": [source]}}))
    return mounts


def mount(name: str, path: str, source: Json, *, read_only: bool = False) -> tuple[Json, Json]:
    place = {"name": name, "mountPath": path} | ({"readOnly": True} if read_only else {})
    return {"name": name, **source}, place


def _source(volume: Volume) -> Json:
    if volume.type == "pvc":
        return {"persistentVolumeClaim": {"claimName": volume.claim_name}}
    if volume.type == "secret":
        return {"secret": {"secretName": volume.secret_name}}
    sizing = volume.model_dump(by_alias=True, include={"medium", "size_limit"}, exclude_none=True)
    return {"emptyDir": sizing}
