"""`jangar dlq`."""

from functools import partial
from typing import Annotated

import typer

from jangar.cli.connection import with_api
from jangar.cli.options import AllNamespaces, Context, Namespace
from jangar.cli.verbs.conversations import TextOrJson

app = typer.Typer(
    name="dlq",
    help="Dead letters: messages that the ingester could not read.",
    no_args_is_help=True,
)

Ids = Annotated[list[int] | None, typer.Argument(metavar="[ID]...", show_default=False)]


@app.command("list")
def list_(
    limit: Annotated[int, typer.Option(min=1, help="The most letters to print.")] = 100,
    output: TextOrJson = "text",
    namespace: Namespace = None,
    all_namespaces: AllNamespaces = False,
    context: Context = None,
) -> None:
    """List dead letters with their causes, newest first."""
    from jangar.cli.conversations.dead_letters import DeadLetterClient

    show = partial(DeadLetterClient(all_namespaces).show, limit=limit, as_json=output == "json")
    with_api(context, namespace, show)


@app.command()
def replay(
    ids: Ids = None,
    subject: Annotated[
        str | None, typer.Option(help="A subject to use instead of each letter's own.")
    ] = None,
    namespace: Namespace = None,
    all_namespaces: AllNamespaces = False,
    context: Context = None,
) -> None:
    """Ingest these dead letters again (all by default), and delete those that get stored."""
    from jangar.cli.conversations.dead_letters import DeadLetterClient

    with_api(
        context, namespace, partial(DeadLetterClient(all_namespaces, ids).replay, subject=subject)
    )


@app.command()
def purge(
    ids: Ids = None,
    everything: Annotated[bool, typer.Option("--all", help="Delete all dead letters.")] = False,
    namespace: Namespace = None,
    all_namespaces: AllNamespaces = False,
    context: Context = None,
) -> None:
    """Delete dead letters permanently."""
    from jangar.cli.conversations.dead_letters import DeadLetterClient

    if bool(ids) == everything:
        raise typer.BadParameter("give either IDs or --all")
    with_api(context, namespace, DeadLetterClient(all_namespaces, ids).purge)
