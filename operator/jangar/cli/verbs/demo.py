"""`jangar demo`."""

from typing import Annotated

import typer

from jangar.cli.terminal import progress
from jangar.dev.errors import requires_dev_extra

app = typer.Typer()


@app.command()
def demo(
    loop: Annotated[
        bool, typer.Option("--loop", help="Take an issue to its merge, on a local Gitea.")
    ] = False,
) -> None:
    """Start the local stack, run one example on it, and stop. It needs no API key."""
    with requires_dev_extra():
        from jangar.dev.demo import run_demo
        from jangar.dev.forge.demo import run_loop_demo

    (run_loop_demo if loop else run_demo)(progress)
