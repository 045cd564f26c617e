"""`jangar init`."""

from pathlib import Path
from typing import Annotated

import typer

from jangar.cli.init.options import AgentName, ForgeName, InitOptions, MergeMethod
from jangar.cli.options import Context, Namespace

app = typer.Typer()


@app.command()
def init(
    agent: Annotated[AgentName | None, typer.Option(help="The coding agent.")] = None,
    repo: Annotated[
        str | None, typer.Option(metavar="URL", help="Such as https://github.com/OWNER/REPO.")
    ] = None,
    forge: Annotated[
        ForgeName | None, typer.Option(help="What the server runs, if it is your own.")
    ] = None,
    image: Annotated[
        str | None, typer.Option(help="The agent's image, built from examples/agents/Dockerfile.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="The model; that of the agent's example by default.")
    ] = None,
    label: Annotated[
        str | None, typer.Option(help="The label that starts a run; jangar by default.")
    ] = None,
    auto_merge: Annotated[
        MergeMethod | None,
        typer.Option(help="Merge a pull request once it is checked and approved."),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option(help="The name of the repository's objects; OWNER-REPO by default."),
    ] = None,
    key_file: Annotated[
        Path | None,
        typer.Option(
            help="A file with the model's API key, or - for stdin. By default it is taken from "
            "ANTHROPIC_API_KEY, CODEX_API_KEY, OPENAI_API_KEY or GEMINI_API_KEY, or asked for."
        ),
    ] = None,
    token_file: Annotated[
        Path | None,
        typer.Option(
            help="A file with the forge's token, or - for stdin. By default it is taken from "
            "GITHUB_TOKEN, GH_ENTERPRISE_TOKEN or GITEA_TOKEN, or asked for."
        ),
    ] = None,
    webhook_url: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            envvar="JANGAR_WEBHOOK_URL",
            help="The address at which the forge reaches the Service jangar-webhooks.",
        ),
    ] = None,
    register_webhook: Annotated[
        bool | None,
        typer.Option(
            "--register-webhook/--no-register-webhook",
            help="Add the webhook and the label to the repository.",
            show_default=False,
        ),
    ] = None,
    admin_token_file: Annotated[
        Path | None,
        typer.Option(
            help="A file with a token that may add the webhook, if the other may not. It is not "
            "stored. By default it is taken from FORGE_ADMIN_TOKEN, or asked for."
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Also set the fields that have been edited.")
    ] = False,
    only_print: Annotated[
        bool, typer.Option("--print", help="Print the objects, and call no cluster or forge.")
    ] = False,
    show_secrets: Annotated[
        bool,
        typer.Option(
            "--show-secrets", help="Show the webhook's secret, or with --print both Secrets."
        ),
    ] = False,
    timeout: Annotated[
        int, typer.Option(min=1, metavar="SECONDS", help="How long to wait for the operator.")
    ] = 60,
    namespace: Namespace = None,
    context: Context = None,
) -> None:
    """Set up a repository, so that a labelled issue becomes a pull request.

    On a terminal it asks for what the flags leave out. It is safe to run again.
    """
    from jangar.cli.init.command import run_init

    run_init(
        InitOptions(
            agent=agent,
            repo=repo,
            forge=forge,
            image=image,
            model=model,
            label=label,
            auto_merge=auto_merge,
            name=name,
            key_file=key_file,
            token_file=token_file,
            webhook_url=webhook_url,
            register_webhook=register_webhook,
            admin_token_file=admin_token_file,
            overwrite=overwrite,
            only_print=only_print,
            show_secrets=show_secrets,
            timeout=timeout,
            namespace=namespace,
            context=context,
        )
    )
