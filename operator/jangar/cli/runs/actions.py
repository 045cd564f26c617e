"""Starts, follows, cancels, signals, approves, retries and resumes AgentRuns in a cluster."""

import re
from collections.abc import Sequence

from jangar.cli.conversations.printing import print_conversation
from jangar.cli.runs.parsing import parse_run
from jangar.cli.terminal import progress
from jangar.errors import JangarError
from jangar.kube import approvals
from jangar.kube.client import KubeClient
from jangar.kube.errors import NotFound
from jangar.kube.kinds import AGENT, AGENT_RUN, Json
from jangar.planning.git.repository import PULL_REQUEST_OUTPUT
from jangar.planning.retention import is_gitops_mark
from jangar.planning.workflow import signals
from jangar.resources.base import GROUP
from jangar.resources.metadata import generate_name
from jangar.resources.policy import Remediation
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.runtime import Runtime
from jangar.resources.runs.status import Phase

RETRY_OF_ANNOTATION = f"{GROUP}/retry-of"


async def start(kube: KubeClient, namespace: str, run: Json, *, follow: bool) -> None:
    try:
        created = await kube.create(AGENT_RUN, namespace, run)
    except NotFound as error:
        raise JangarError(
            f'cannot create a run in namespace "{namespace}" ({error}): '
            "check the name, and that Jangar is installed"
        ) from error
    name = created["metadata"]["name"]
    if not follow:
        print(name)
        return
    progress(f'AgentRun "{name}" created')
    await follow_until_finished(kube, namespace, name)


async def require_agent(kube: KubeClient, namespace: str, name: str) -> None:
    """Raises `JangarError` if the Agent does not exist, since the run would wait for it for ever.

    The check is skipped if the Agent cannot be read, as when the user lacks the permission.
    """
    try:
        is_missing = await kube.get(AGENT, namespace, name) is None
    except JangarError:
        return
    if is_missing:
        raise JangarError(
            f'Agent "{name}" does not exist in namespace "{namespace}": see jangar get agents'
        )


async def follow_until_finished(kube: KubeClient, namespace: str, name: str) -> None:
    """Prints the conversation live. Raises `JangarError` unless the run succeeds."""
    await print_conversation(kube, namespace, name, follow=True)
    run = parse_run(await _get_run(kube, namespace, name))
    if run.status.phase is not Phase.SUCCEEDED:
        cause = (run.status.message or "").partition("\n")[0]
        if run.status.checkpoint and run.status.checkpoint.message:
            progress(run.status.checkpoint.message)
        raise JangarError(f"{run} ended as {run.status.phase}: {run.status.reason}: {cause}")
    if address := run.status.outputs.get(PULL_REQUEST_OUTPUT):
        progress(f"pull request: {address}")


async def cancel(kube: KubeClient, namespace: str, names: Sequence[str]) -> None:
    for name in names:
        run = parse_run(await _get_run(kube, namespace, name))
        if run.is_finished:
            progress(f"{run} has already ended as {run.status.phase}")
        else:
            await kube.patch(AGENT_RUN, namespace, name, {"spec": {"cancel": True}})
            print(f"{run} cancelled")


async def signal(kube: KubeClient, namespace: str, name: str, signal: str, data: str) -> None:
    run = parse_run(await _get_run(kube, namespace, name))
    await kube.patch(AGENT_RUN, namespace, name, signals.patch_for(run, signal, data))
    print(f'{run} has the signal "{signal}"')


async def approve(
    kube: KubeClient, namespace: str, name: str, *, deny: bool, comment: str | None
) -> None:
    run = parse_run(await _get_run(kube, namespace, name))
    await approvals.answer(kube, run, deny=deny, comment=comment, plan_hash=None)
    print(f"{run} {'denied' if deny else 'approved'}")


async def build_retry(kube: KubeClient, namespace: str, name: str, remediation: str | None) -> Json:
    """Returns a new run with the spec of a finished one."""
    run, labels, spec = await _copy_of_finished(kube, namespace, name)
    if run.spec.runtime.type == "temporal":  # Temporal would refuse the id a second time.
        spec["runtime"].get("config", {}).pop("workflowId", None)
    if remediation:
        remedy = _find_remediation(run, remediation)
        labels |= remedy.labels
        spec["runtime"] = remediated_runtime(run, remedy) or spec["runtime"]
    original_name = re.sub(r"-retry-\w{5}$", "", name)
    annotations = {RETRY_OF_ANNOTATION: name}
    metadata = {
        **generate_name(original_name, "-retry"),
        "labels": labels,
        "annotations": annotations,
    }
    return {"metadata": metadata, "spec": spec}


async def build_resume(
    kube: KubeClient, namespace: str, name: str, instruction: str | None, agent: str | None
) -> Json:
    """Returns a new run that continues a finished one."""
    run, labels, spec = await _copy_of_finished(kube, namespace, name)
    has_checkpoint = any(part.checkpoint and part.checkpoint.key for part in run.status.parts())
    if not (has_checkpoint or run.is_workflow):
        raise JangarError(f"{run} has no checkpoint: start it anew with jangar retry")
    spec["resumeFrom"] = {"name": name} | ({"instruction": instruction} if instruction else {})
    if agent:
        await require_agent(kube, namespace, agent)
        spec["agentRef"] = {"name": agent}
    original_name = re.sub(r"-resume-\w{5}$", "", name)
    return {"metadata": {**generate_name(original_name, "-resume"), "labels": labels}, "spec": spec}


async def _copy_of_finished(
    kube: KubeClient, namespace: str, name: str
) -> tuple[AgentRun, dict[str, str], Json]:
    """Returns a finished run, and the labels and the spec for a copy of it.

    They leave out `cancel` and `idempotencyKey`, which would end the copy at once, and the GitOps
    labels, which would get it pruned.
    """
    old = await _get_run(kube, namespace, name)
    run = parse_run(old)
    if not run.is_finished:
        raise JangarError(f"{run} has not ended: wait for it, or cancel it first")
    labels = {k: v for k, v in run.metadata.labels.items() if not is_gitops_mark(k, v)}
    spec = {k: v for k, v in old["spec"].items() if k not in ("cancel", "idempotencyKey")}
    return run, labels, spec


def _find_remediation(run: AgentRun, name: str) -> Remediation:
    offered = run.status.policy.remediations if run.status.policy else []
    if found := next((each for each in offered if each.name == name), None):
        return found
    names = ", ".join(each.name for each in offered) or "none"
    raise JangarError(f'{run} has no remediation "{name}": it has {names}')


def remediated_runtime(run: AgentRun, remedy: Remediation) -> Json | None:
    """Returns the run's runtime after the remediation, or None if that does not change it.

    A workflow stays a workflow: its steps move to Jobs or to the pool.
    """
    runtime = Runtime(type="pool", config={"pool": remedy.pool}) if remedy.pool else remedy.runtime
    if runtime is None:
        return None
    stays_workflow = run.is_workflow and runtime.type in ("job", "pool")
    return {"type": "workflow" if stays_workflow else runtime.type, "config": runtime.config}


async def _get_run(kube: KubeClient, namespace: str, name: str) -> Json:
    if body := await kube.get(AGENT_RUN, namespace, name):
        return body
    raise JangarError(f'AgentRun "{name}" does not exist in namespace "{namespace}"')
