"""Prints Kubernetes objects and tables in the same formats as kubectl."""

import json
from collections.abc import Sequence
from typing import Any

import yaml

from jangar.cli.options import OutputFormat
from jangar.cli.terminal import one_line


def print_objects(
    objects: Sequence[dict[str, Any]], output: OutputFormat, *, as_list: bool
) -> None:
    documents = [{"apiVersion": "v1", "kind": "List", "items": objects}] if as_list else objects
    if output is OutputFormat.JSON:
        print(*(json.dumps(document, indent=2) for document in documents), sep="\n")
    else:
        # The round trip through JSON copies shared values, which YAML would write as aliases.
        print(yaml.safe_dump_all(json.loads(json.dumps(documents)), sort_keys=False), end="")


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [[one_line("" if cell is None else str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("   ".join(map(str.ljust, row, widths)).rstrip())
