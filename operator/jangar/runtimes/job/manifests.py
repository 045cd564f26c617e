"""Builds the Job and the Secrets of one attempt.

It does no I/O, so `jangar render` shows exactly what would run.
"""

import json
from collections.abc import Mapping
from typing import Final

from jangar.comms import subjects
from jangar.comms.contracts.checkpoint import CHECKPOINT_VARIABLE
from jangar.comms.contracts.memory_placeholder import CONTEXT_VARIABLE
from jangar.comms.contracts.runspec import HOME, SENDER_VARIABLE, SPEC_VARIABLE
from jangar.kube.kinds import Json
from jangar.planning.budgets.prices import allowance_variables
from jangar.planning.checkpoints.attempt import checkpoint_spec
from jangar.planning.plan import RUNNER_SPEC_KEY, SYSTEM_PROMPT_KEY, RunPlan
from jangar.planning.policy.reserved import JANGAR_MOUNTS, PLAN_MOUNT
from jangar.resources.base import FINALIZER, GROUP
from jangar.resources.metadata import owned_by
from jangar.runtimes.job.pod.agent import PROMPT_FILE, STATE_FOLDER, build_pod
from jangar.runtimes.job.pod.cluster_settings import with_cluster_settings
from jangar.runtimes.job.pod.containers import (
    AGENT,
    TERMINATION_LOG,
    mount,
    nats_variables,
    secret_variable,
    variables,
)
from jangar.runtimes.job.pod.git import with_git
from jangar.runtimes.job.pod.setup import cache_secret_name, with_setup
from jangar.settings.runs import RunSettings

ATTEMPT_ANNOTATION: Final = f"{GROUP}/attempt"
AGENT_ANNOTATION: Final = f"{GROUP}/agent"
RUN_ANNOTATION: Final = f"{GROUP}/agent-run"
STAGE_ANNOTATION: Final = f"{GROUP}/stage"
#: The TTL that the Job gets once its result is saved.
TTL_ANNOTATION: Final = f"{GROUP}/ttl-seconds-after-finished"
#: The uid of the one pod that may pass `GATE`. It is empty until that pod is chosen.
POD_ANNOTATION: Final = f"{GROUP}/pod"
GATE: Final = f"{GROUP}/one-pod"

_ATTEMPT: Final = f"{JANGAR_MOUNTS}/attempt"
#: With these, an autoscaler does not move the pod to save a node. A workload may override them.
_NOT_DISRUPTED: Final = {
    "karpenter.sh/do-not-disrupt": "true",
    "cluster-autoscaler.kubernetes.io/safe-to-evict": "false",
}


def build_secret(plan: RunPlan, nats: Mapping[str, str]) -> Json:
    """Build the attempt's own Secret. Its pod cannot start without it."""
    window = {CONTEXT_VARIABLE: plan.memory_window} if plan.memory_window else {}
    return _secret(plan.owned(plan.ref.name), {SENDER_VARIABLE: plan.ref.name, **nats, **window})


def build_cache_secret(plan: RunPlan, nats: Mapping[str, str], owner_uid: str) -> Json:
    """Build the Secret of the containers that move the cache. The attempt's own Secret owns it."""
    owners = owned_by("Secret", plan.ref.name, owner_uid, api_version="v1")
    return _secret(plan.owned(cache_secret_name(plan.ref.name)) | owners, dict(nats))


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
    labels = plan.workload.labels | plan.labels
    return {
        "apiVersion": "batch/v1",
        "kind": "Job",
        "metadata": plan.owned(plan.ref.name)
        | {"labels": labels, "annotations": annotations, "finalizers": [FINALIZER]},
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
            "template": {
                "metadata": {"labels": labels, "annotations": _pod_annotations(plan)},
                "spec": _pod(plan, settings, nats),
            },
        },
    }


def _secret(metadata: Json, data: dict[str, str]) -> Json:
    head = {"apiVersion": "v1", "kind": "Secret"}
    return head | {"metadata": metadata, "immutable": True, "stringData": data}


def _pod_annotations(plan: RunPlan) -> dict[str, str]:
    default = {"kubectl.kubernetes.io/default-container": AGENT} if plan.git else {}
    return _NOT_DISRUPTED | default | plan.workload.annotations


def _pod(plan: RunPlan, settings: RunSettings, nats: Mapping[str, str]) -> Json:
    mounts = [
        mount("jangar-plan", PLAN_MOUNT, {"configMap": {"name": plan.config_map_name}}),
        mount("jangar-attempt", _ATTEMPT, {"secret": {"secretName": plan.ref.name}}),
    ]
    pod = build_pod(plan, settings, _env(plan, settings, nats), mounts)
    for extend in (with_setup, with_git):
        pod = extend(pod, plan, settings.runner_image, nats)
    return with_cluster_settings(pod, settings) | {"schedulingGates": [{"name": GATE}]}


def _env(plan: RunPlan, settings: RunSettings, nats: Mapping[str, str]) -> list[Json]:
    attempt = plan.ref.name
    values = {
        SPEC_VARIABLE: f"{PLAN_MOUNT}/{RUNNER_SPEC_KEY}",
        "HOME": HOME,
        "JANGAR_STATE_DIR": STATE_FOLDER,
        **TERMINATION_LOG,
        "JANGAR_ATTEMPT": str(plan.attempt),
        "JANGAR_BASE_URL": settings.base_url,
        "NATS_SUBJECT_PREFIX": subjects.run_prefix(plan.namespace, plan.name, plan.uid),
        "WORKFLOW_NAME": plan.name,
        "WORKFLOW_UID": plan.uid,
        "WORKFLOW_NAMESPACE": plan.namespace,
        "WORKFLOW_STAGE": str(plan.stage) if plan.stage else None,
        CONTEXT_VARIABLE: plan.memory_window and f"{_ATTEMPT}/{CONTEXT_VARIABLE}",
        CHECKPOINT_VARIABLE: json.dumps(checkpoint_spec(plan), ensure_ascii=False),
        "STEP_ID": attempt,
        "AGENT_ID": plan.agent,
        **allowance_variables(plan.allowance),
    }
    if plan.system_prompt_ref or SYSTEM_PROMPT_KEY in plan.files:
        stored = f"{PLAN_MOUNT}/{SYSTEM_PROMPT_KEY}"
        values["JANGAR_SYSTEM_PROMPT_FILE"] = PROMPT_FILE if plan.system_prompt_ref else stored
    fields = {
        "JANGAR_POD_UID": "metadata.uid",
        "JANGAR_CHOSEN_POD_UID": f"metadata.annotations['{POD_ANNOTATION}']",
    }
    taken = {*values, *nats, SENDER_VARIABLE}
    secrets = {each.name: each for each in plan.secret_env if each.name not in taken}
    return [
        *variables(values),
        *(
            {"name": name, "valueFrom": {"fieldRef": {"fieldPath": at}}}
            for name, at in fields.items()
        ),
        *(
            secret_variable(v.name, v.secret_name, v.key, optional=v.optional)
            for v in secrets.values()
        ),
        secret_variable(SENDER_VARIABLE, attempt, SENDER_VARIABLE),
        *nats_variables(nats, attempt, _ATTEMPT),
    ]
