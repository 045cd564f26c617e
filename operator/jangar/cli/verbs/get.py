"""`jangar get`."""

from typing import Annotated

import typer

from jangar.cli.connection import with_cluster
from jangar.cli.options import AllNamespaces, Context, Namespace, Output

app = typer.Typer()


@app.command()
def get(
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[KIND] [NAME]", show_default=False)
    ] = None,
    namespace: Namespace = None,
    all_namespaces: AllNamespaces = False,
    selector: Annotated[
        str,
        typer.Option(
            "--selector",
            "-l",
            help="Only those with these labels, as in kubectl: team=web,env!=test.",
            show_default=False,
        ),
    ] = "",
    output: Output = None,
    context: Context = None,
) -> None:
    """List runs, or show one.

    KIND may also be prs, agents, providers, specs, sources, memories, pools, policies or approvals.
    """
    from jangar.cli.runs.listing import ListRequest, show

    request = ListRequest.parse(arguments or [], all_namespaces, output, selector)
    with_cluster(context, namespace, lambda kube, namespace: show(kube, namespace, request))
