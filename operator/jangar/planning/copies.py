"""Builds the run that retries or resumes a finished one."""

import re
from typing import Any, Final, TypeAlias

from jangar.errors import JangarError
from jangar.planning.retention import is_gitops_mark
from jangar.resources.base import GROUP
from jangar.resources.metadata import generate_name
from jangar.resources.policy import Remediation
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.runtime import Runtime

RETRY_OF_ANNOTATION: Final = f"{GROUP}/retry-of"

_Json: TypeAlias = dict[str, Any]


class CannotCopy(JangarError):
    pass


def retry_of(run: AgentRun, spec: _Json, remediation: str | None) -> _Json:
    """`spec` is the run's as the API server has it, with any field that this version lacks."""
    labels, spec = _copy(run, spec)
    if run.spec.runtime.type == "temporal":  # Temporal would refuse the id a second time.
        config = {k: v for k, v in run.spec.runtime.config.items() if k != "workflowId"}
        spec["runtime"] = spec["runtime"] | {"config": config}
    if remediation:
        remedy = _find_remediation(run, remediation)
        labels |= remedy.labels
        spec["runtime"] = remediated_runtime(run, remedy) or spec["runtime"]
    metadata = {"labels": labels, "annotations": {RETRY_OF_ANNOTATION: run.name}}
    return {"metadata": _name_after(run, "-retry") | metadata, "spec": spec}


def resume_of(run: AgentRun, spec: _Json, instruction: str | None, agent: str | None) -> _Json:
    labels, spec = _copy(run, spec)
    has_checkpoint = any(part.checkpoint and part.checkpoint.key for part in run.status.parts())
    if not (has_checkpoint or run.is_workflow):
        raise CannotCopy(f"{run} has no checkpoint: start it anew with jangar retry")
    spec["resumeFrom"] = {"name": run.name} | ({"instruction": instruction} if instruction else {})
    if agent:
        spec["agentRef"] = {"name": agent}
    return {"metadata": _name_after(run, "-resume") | {"labels": labels}, "spec": spec}


def remediated_runtime(run: AgentRun, remedy: Remediation) -> _Json | None:
    """Returns the run's runtime after the remediation, or None if that does not change it.

    A workflow stays a workflow: its steps move to Jobs or to the pool.
    """
    runtime = Runtime(type="pool", config={"pool": remedy.pool}) if remedy.pool else remedy.runtime
    if runtime is None:
        return None
    stays_workflow = run.is_workflow and runtime.type in ("job", "pool")
    return {"type": "workflow" if stays_workflow else runtime.type, "config": runtime.config}


def _copy(run: AgentRun, spec: _Json) -> tuple[dict[str, str], _Json]:
    """Returns the labels and the spec for a copy of a finished run.

    They leave out `cancel` and `idempotencyKey`, which would end the copy at once, and the GitOps
    labels, which would get it pruned.
    """
    if not run.is_finished:
        raise CannotCopy(f"{run} has not ended: wait for it, or cancel it first")
    labels = {k: v for k, v in run.metadata.labels.items() if not is_gitops_mark(k, v)}
    return labels, {k: v for k, v in spec.items() if k not in ("cancel", "idempotencyKey")}


def _name_after(run: AgentRun, suffix: str) -> _Json:
    return generate_name(re.sub(rf"{suffix}-\w{{5}}$", "", run.name), suffix)


def _find_remediation(run: AgentRun, name: str) -> Remediation:
    offered = run.status.policy.remediations if run.status.policy else []
    if found := next((each for each in offered if each.name == name), None):
        return found
    names = ", ".join(each.name for each in offered) or "none"
    raise CannotCopy(f'{run} has no remediation "{name}": it has {names}')
