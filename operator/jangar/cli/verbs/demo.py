"""`jangar demo`."""

import typer

from jangar.cli.terminal import progress
from jangar.dev.errors import requires_dev_extra

app = typer.Typer()


@app.command()
def demo() -> None:
    """Start the local stack, run one example on it, and stop. It needs no API key."""
    with requires_dev_extra():
        from jangar.dev.demo import run_demo

    run_demo(progress)
