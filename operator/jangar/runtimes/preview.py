"""Builds what is sent to a runtime outside Kubernetes.

It does no I/O, so `jangar render` shows exactly what would be sent.
"""

import json

from jangar.kube.kinds import Json
from jangar.planning.plan import RUNNER_SPEC_KEY, SYSTEM_PROMPT_KEY, RunPlan
from jangar.planning.runtimes.remote import EndpointConfig, PluginConfig, TemporalConfig


def runner_spec(plan: RunPlan) -> Json:
    """Return the runner's spec, plus the values that a pod would get from its environment."""
    spec: Json = json.loads(plan.files[RUNNER_SPEC_KEY])
    if plan.allowance:
        spec["budget"] = plan.allowance.to_json()
    return spec | {
        "attempt": {"number": plan.attempt, "name": plan.ref.name, "agent": plan.agent},
        "systemPrompt": plan.files.get(SYSTEM_PROMPT_KEY),
        "maskPaths": [],
        "volumes": [],
    }


def request_body(plan: RunPlan, config: EndpointConfig) -> Json:
    return runner_spec(plan) if config.payload is None else config.payload


def preview(plan: RunPlan) -> Json:
    head = {"runtime": plan.runtime, "agentRun": f"{plan.namespace}/{plan.name}"}
    match config := plan.remote:
        case TemporalConfig():
            return head | config.to_json() | config.target | {"argument": runner_spec(plan)}
        case EndpointConfig():
            return head | config.target | {"payload": request_body(plan, config)}
        case PluginConfig():
            return head | config.to_json() | {"spec": runner_spec(plan)}
    raise ValueError(f"the workload of {plan.name} is a Job")
