"""`jangar usage`."""

from typing import Annotated, Literal

import typer

from jangar.cli.connection import with_api
from jangar.cli.options import AllNamespaces, Context, Namespace

app = typer.Typer()


@app.command()
def usage(
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WHAT",
            help="repository, agent, namespace, model or label:KEY. It can be given four times.",
        ),
    ] = None,
    since: Annotated[
        str,
        typer.Option(
            metavar="WHEN", help="A month (2026-03), a day, a time, or an age (12h, 30d)."
        ),
    ] = "30d",
    until: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="The first moment that is left out; now by default."),
    ] = None,
    time_zone: Annotated[
        str, typer.Option(metavar="ZONE", help="Where days begin, such as Europe/Berlin.")
    ] = "UTC",
    output: Annotated[
        Literal["table", "json", "csv"], typer.Option("--output", "-o", help="How to print it.")
    ] = "table",
    namespace: Namespace = None,
    all_namespaces: AllNamespaces = False,
    context: Context = None,
) -> None:
    """Show what runs cost, and how many of their pull requests were merged.

    It counts the runs that ended in the period, also deleted ones, and the pull requests that were
    opened in it. `--by namespace` without -n looks in every namespace that you may read.
    """
    from jangar.cli.runs.usage import UsageRequest

    groupings = ",".join(by or [])
    is_everywhere = all_namespaces or (not namespace and "namespace" in groupings.split(","))
    request = UsageRequest(groupings, since, until, time_zone, is_everywhere, output)
    with_api(context, namespace, request.show)
