"""The options that several commands share. They are spelt as in kubectl."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class OutputFormat(StrEnum):
    JSON = "json"
    YAML = "yaml"


Namespace = Annotated[
    str | None,
    typer.Option("--namespace", "-n", help="The namespace; the context's own by default."),
]
AllNamespaces = Annotated[
    bool, typer.Option("--all-namespaces", "-A", help="Look in every namespace.")
]
Context = Annotated[str | None, typer.Option("--context", help="The kubeconfig context to use.")]
Output = Annotated[OutputFormat | None, typer.Option("--output", "-o", help="Print whole objects.")]
Files = Annotated[
    list[Path],
    typer.Option("--filename", "-f", help="A manifest, a folder of them, or - for stdin."),
]
