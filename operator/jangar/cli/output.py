"""Printing Kubernetes objects as kubectl does."""

import json
from collections.abc import Sequence
from typing import Any

import yaml

from jangar.cli.options import OutputFormat
from jangar.cli.terminal import plain


def print_objects(
    objects: Sequence[dict[str, Any]], output: OutputFormat, *, as_list: bool
) -> None:
    documents = [{"apiVersion": "v1", "kind": "List", "items": objects}] if as_list else objects
    if output is OutputFormat.JSON:
        print(*(json.dumps(document, indent=2) for document in documents), sep="\n")
    else:
        # Through JSON, so that a value that is used twice is written twice and not as an alias.
        print(yaml.safe_dump_all(json.loads(json.dumps(documents)), sort_keys=False), end="")


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [[plain(" ".join(str("" if c is None else c).split())) for c in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("   ".join(map(str.ljust, row, widths)).rstrip())
