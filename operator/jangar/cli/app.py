"""The entry point of `jangar`.

It registers the commands, and prints a `JangarError` as one line.
"""

import importlib
import pkgutil
import sys

import typer

from jangar.cli import verbs
from jangar.cli.terminal import plain
from jangar.errors import JangarError


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Run AI coding agents on Kubernetes, and read what they said.",
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for module in pkgutil.iter_modules(verbs.__path__):
        app.add_typer(importlib.import_module(f"{verbs.__name__}.{module.name}").app)
    return app


def main() -> None:
    try:
        build_app()()
    except JangarError as error:
        sys.exit(f"error: {plain(str(error))}")
