"""`jangar ui`."""

from typing import Annotated

import typer

from jangar.cli.connection import with_api
from jangar.cli.options import Context, Namespace

app = typer.Typer()


@app.command()
def ui(
    port: Annotated[
        int, typer.Option(min=0, max=65_535, help="The port on loopback. 0 takes a free one.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the link in a browser.")] = True,
    namespace: Namespace = None,
    context: Context = None,
) -> None:
    """Open the web UI, signed in as you. It prints a link, and serves it until Ctrl-C."""
    from jangar.cli.api.proxy import serve_ui

    with_api(context, namespace, lambda api, _: serve_ui(api, port, browser=browser))
