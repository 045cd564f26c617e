"""`jangar run`, `cancel`, `retry`, `resume`, `approve` and `signal`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jangar.cli.connection import with_cluster
from jangar.cli.options import Context, Namespace
from jangar.cli.terminal import is_interactive, progress
from jangar.errors import JangarError

if TYPE_CHECKING:
    from jangar.kube.client import KubeClient

app = typer.Typer()

Follow = Annotated[
    bool, typer.Option("--follow", "-f", help="Print the conversation; fail if the run fails.")
]


@app.command()
def run(
    arguments: Annotated[list[str], typer.Argument(metavar="AGENT TASK", show_default=False)],
    follow: Follow = False,
    spec: Annotated[
        str | None, typer.Option(help="An ImplementationSpec, in place of TASK.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The run's name.")] = None,
    parameters: Annotated[
        list[str] | None, typer.Option("--param", "-p", metavar="KEY=VALUE", help="A parameter.")
    ] = None,
    secrets: Annotated[
        list[str] | None, typer.Option("--secret", help="A Secret for the agent's environment.")
    ] = None,
    image: Annotated[
        str | None, typer.Option(help="The image, in place of the provider's.")
    ] = None,
    repo: Annotated[str | None, typer.Option(metavar="URL", help="A repository to clone.")] = None,
    repository: Annotated[
        str | None, typer.Option(metavar="NAME", help="An AgentRepository to work in.")
    ] = None,
    ref: Annotated[str | None, typer.Option(help="The branch, tag or commit to clone.")] = None,
    branch: Annotated[str | None, typer.Option(help="The branch to push or continue.")] = None,
    git_secret: Annotated[str | None, typer.Option(help="The repository's Secret.")] = None,
    push: Annotated[bool | None, typer.Option(help="Whether to push the changes.")] = None,
    pull_request: Annotated[bool | None, typer.Option(help="Whether to open a PR.")] = None,
    draft: Annotated[bool | None, typer.Option(help="Whether the PR is a draft.")] = None,
    submodules: Annotated[bool | None, typer.Option(help="Whether to clone submodules.")] = None,
    lfs: Annotated[bool | None, typer.Option(help="Whether to use Git LFS.")] = None,
    timeout: Annotated[
        int | None, typer.Option(min=0, help="The time limit of each attempt, in seconds.")
    ] = None,
    idle_timeout: Annotated[
        int | None,
        typer.Option(min=0, help="Stop the agent after this many seconds without output."),
    ] = None,
    max_cost: Annotated[float | None, typer.Option(min=0, help="A budget in US dollars.")] = None,
    max_tokens: Annotated[int | None, typer.Option(min=0, help="A budget in tokens.")] = None,
    priority: Annotated[
        int | None, typer.Option(help="Runs with a higher priority start first.")
    ] = None,
    idempotency_key: Annotated[
        str | None, typer.Option(help="A second run with the same key is refused.")
    ] = None,
    runtime: Annotated[
        str | None, typer.Option(help="What executes the run: job, pool, temporal or custom.")
    ] = None,
    config: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A string value in runtime.config."),
    ] = None,
    local: Annotated[
        bool, typer.Option("--local", help="Run files here, with no cluster.")
    ] = False,
    workspace: Annotated[
        Path | None, typer.Option(file_okay=False, help="With --local: the folder to work in.")
    ] = None,
    namespace: Namespace = None,
    context: Context = None,
) -> None:
    """Start a run of an Agent, and print its name.

    A TASK of - is read from stdin. `jangar run --local -f FILE...` runs the AgentRuns in those
    files on this machine instead, as you and with no isolation.
    """
    credential = git_secret and {"name": git_secret}
    git = _without_none(
        url=repo, ref=ref, branch=branch, secretRef=credential, push=push, pullRequest=pull_request
    )
    git |= _without_none(draft=draft, submodules=submodules, lfs=lfs)
    fields = {
        "implementationSpecRef": spec and {"name": spec},
        "parameters": _parse_pairs("--param", parameters) if parameters else None,
        "secrets": secrets,
        "workload": image and {"image": image},
        "runtime": _runtime(runtime, config),
        "timeoutSeconds": timeout,
        "idleTimeoutSeconds": idle_timeout,
        "budget": _without_none(maxCostUsd=max_cost, maxTokens=max_tokens) or None,
        "git": git or None,
        "repositoryRef": repository and {"name": repository},
        "priority": priority,
        "idempotencyKey": idempotency_key,
    }
    given = _without_none(**fields)
    if local:
        if given or name:
            raise JangarError(
                f"--local takes the run from its files: set {min(given, default='name')} there"
            )
        from jangar.cli.runs.local import run_files

        return run_files([Path(argument) for argument in arguments], namespace, workspace)

    agent, *task = arguments
    if len(task) != (0 if spec else 1):
        raise JangarError("give the task as one argument in quotes, or name it with --spec")
    if task:
        given["implementation"] = {"inline": {"text": _task_text(task[0])}}

    from jangar.resources.metadata import generate_name

    metadata = {"name": name} if name else generate_name(agent)
    body = {"metadata": metadata, "spec": {"agentRef": {"name": agent}, **given}}

    async def start(kube: "KubeClient", namespace: str) -> None:
        from jangar.cli.runs import actions

        await actions.require_agent(kube, namespace, agent)
        await actions.start(kube, namespace, body, follow=follow)

    return with_cluster(context, namespace, start)


@app.command()
def cancel(
    names: Annotated[list[str], typer.Argument(metavar="RUN...", show_default=False)],
    namespace: Namespace = None,
    context: Context = None,
) -> None:
    """Stop runs. Their conversations are kept."""
    from jangar.cli.runs import actions

    with_cluster(context, namespace, lambda kube, namespace: actions.cancel(kube, namespace, names))


@app.command()
def retry(
    name: Annotated[str, typer.Argument(metavar="RUN", show_default=False)],
    follow: Follow = False,
    remediate: Annotated[
        str | None, typer.Option(metavar="NAME", help="Apply a change that a policy offered.")
    ] = None,
    namespace: Namespace = None,
    context: Context = None,
) -> None:
    """Start a new run with the spec of a finished one, and print its name."""
    from jangar.cli.runs import actions

    async def start_retry(kube: "KubeClient", namespace: str) -> None:
        copy = await actions.build_retry(kube, namespace, name, remediate)
        await actions.start(kube, namespace, copy, follow=follow)

    with_cluster(context, namespace, start_retry)


@app.command()
def resume(
    name: Annotated[str, typer.Argument(metavar="RUN", show_default=False)],
    text: Annotated[str | None, typer.Argument(metavar="TEXT", show_default=False)] = None,
    agent: Annotated[str | None, typer.Option(help="The Agent, in place of the run's.")] = None,
    follow: Follow = False,
    namespace: Namespace = None,
    context: Context = None,
) -> None:
    """Continue the workspace and session of a finished run in a new one, and print its name.

    TEXT is a new instruction, and - reads it from stdin. Without one the agent goes on with its
    task, or is not run at all if only the push had failed.
    """
    from jangar.cli.runs import actions

    instruction = None if text is None else _task_text(text)
    if instruction is not None and not instruction.strip():
        raise JangarError("the instruction is blank: say what to do, or leave it out")

    async def start_resume(kube: "KubeClient", namespace: str) -> None:
        run = await actions.build_resume(kube, namespace, name, instruction, agent)
        await actions.start(kube, namespace, run, follow=follow)

    with_cluster(context, namespace, start_resume)


@app.command()
def approve(
    name: Annotated[str, typer.Argument(metavar="RUN", show_default=False)],
    deny: Annotated[bool, typer.Option("--deny", help="Fail the run instead.")] = False,
    comment: Annotated[str | None, typer.Option(help="The reason for the decision.")] = None,
    show: Annotated[bool, typer.Option("--show", help="Only print the plan.")] = False,
    plan: Annotated[
        str | None, typer.Option(metavar="HASH", help="Answer only if this is still the plan.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask on a terminal.")] = False,
    namespace: Namespace = None,
    context: Context = None,
) -> None:
    """Show what a run that a policy holds would do, and approve it in your own name."""
    from jangar.cli.runs import approving

    policy = with_cluster(
        context, namespace, lambda kube, where: approving.awaited_policy(kube, where, name)
    )
    if show:
        return print(approving.describe(policy))
    if not deny:
        progress(approving.describe(policy))
        if is_interactive() and not (yes or plan or typer.confirm("Approve it?", err=True)):
            raise JangarError("nothing was approved")

    async def answer(kube: "KubeClient", namespace: str) -> None:
        shown = plan or str(policy.plan_hash)
        await approving.answer(kube, namespace, name, shown, deny=deny, comment=comment)

    return with_cluster(context, namespace, answer)


@app.command()
def signal(
    run: Annotated[str, typer.Argument(metavar="RUN", show_default=False)],
    name: Annotated[str, typer.Argument(metavar="NAME", show_default=False)],
    data: Annotated[str, typer.Option(metavar="JSON", help="Becomes the step's outputs.")] = "{}",
    namespace: Namespace = None,
    context: Context = None,
) -> None:
    """Send a signal to a workflow. It is kept if no step is waiting for it yet."""
    from jangar.cli.runs import actions

    try:
        json.loads(data)
    except (ValueError, RecursionError) as error:
        raise JangarError(f"--data is not JSON: {error}") from None
    with_cluster(
        context, namespace, lambda kube, where: actions.signal(kube, where, run, name, data)
    )


def _without_none(**fields: object) -> dict[str, object]:
    return {key: value for key, value in fields.items() if value is not None}


def _parse_pairs(flag: str, pairs: list[str]) -> dict[str, str]:
    if wrong := [each for each in pairs if "=" not in each[1:]]:
        raise JangarError(f'{flag} "{wrong[0]}" is not KEY=VALUE')
    return dict(each.split("=", 1) for each in pairs)


def _runtime(runtime: str | None, config: list[str] | None) -> dict[str, object] | None:
    if not runtime and not config:
        return None
    return {"type": runtime or "job", "config": _parse_pairs("--config", config or [])}


def _task_text(argument: str) -> str:
    from jangar.cli.manifests.documents import read_text

    return read_text(Path("-")) if argument == "-" else argument
