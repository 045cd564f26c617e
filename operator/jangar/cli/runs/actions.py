"""Starts, follows, cancels, signals, retries and resumes AgentRuns in a cluster."""

from collections.abc import Sequence

from jangar.cli.conversations.printing import print_conversation
from jangar.cli.runs.parsing import parse_run
from jangar.cli.terminal import progress
from jangar.errors import JangarError
from jangar.kube.client import KubeClient
from jangar.kube.errors import NotFound
from jangar.kube.kinds import AGENT, AGENT_RUN, Json
from jangar.planning import copies
from jangar.planning.git.repository import PULL_REQUEST_OUTPUT
from jangar.planning.workflow import signals
from jangar.resources.runs.status import Phase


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
    run = parse_run(await get_run(kube, namespace, name))
    if run.status.phase is not Phase.SUCCEEDED:
        cause = (run.status.message or "").partition("\n")[0]
        if run.status.checkpoint and run.status.checkpoint.message:
            progress(run.status.checkpoint.message)
        raise JangarError(f"{run} ended as {run.status.phase}: {run.status.reason}: {cause}")
    if address := run.status.outputs.get(PULL_REQUEST_OUTPUT):
        progress(f"pull request: {address}")


async def cancel(kube: KubeClient, namespace: str, names: Sequence[str]) -> None:
    for name in names:
        run = parse_run(await get_run(kube, namespace, name))
        if run.is_finished:
            progress(f"{run} has already ended as {run.status.phase}")
        else:
            await kube.patch(AGENT_RUN, namespace, name, {"spec": {"cancel": True}})
            print(f"{run} cancelled")


async def signal(kube: KubeClient, namespace: str, name: str, signal: str, data: str) -> None:
    run = parse_run(await get_run(kube, namespace, name))
    await kube.patch(AGENT_RUN, namespace, name, signals.patch_for(run, signal, data))
    print(f'{run} has the signal "{signal}"')


async def build_retry(kube: KubeClient, namespace: str, name: str, remediation: str | None) -> Json:
    body = await get_run(kube, namespace, name)
    return copies.retry_of(parse_run(body), body["spec"], remediation)


async def build_resume(
    kube: KubeClient, namespace: str, name: str, instruction: str | None, agent: str | None
) -> Json:
    body = await get_run(kube, namespace, name)
    copy = copies.resume_of(parse_run(body), body["spec"], instruction, agent)
    if agent:
        await require_agent(kube, namespace, agent)
    return copy


async def get_run(kube: KubeClient, namespace: str, name: str) -> Json:
    if body := await kube.get(AGENT_RUN, namespace, name):
        return body
    raise JangarError(f'AgentRun "{name}" does not exist in namespace "{namespace}"')
