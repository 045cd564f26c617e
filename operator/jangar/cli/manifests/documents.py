"""Parses YAML and JSON files in any Unicode encoding, and keeps line numbers for errors."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

import yaml

from jangar.cli.files import read_bytes
from jangar.errors import JangarError

MAX_FILE_BYTES: Final = 16 * 2**20
#: The limits of one document, counted with every YAML alias expanded.
MAX_VALUES: Final = 1_000_000
MAX_DEPTH: Final = 100


class _Loader(yaml.SafeLoader):
    """Keeps a date as a string, as kubectl does."""


for _tag in ("timestamp", "value"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", lambda _, node: node.value)


@dataclass(frozen=True)
class Document:
    file: str
    body: Any
    node: yaml.Node

    def child(self, *path: str | int) -> "Document":
        """Returns the value at `path`. A missing value gets the line of its nearest parent."""
        body, node = self.body, self.node
        for step in path:
            if isinstance(node, yaml.MappingNode) and isinstance(body, dict) and step in body:
                node = next((value for key, value in node.value if key.value == step), node)
            elif isinstance(node, yaml.SequenceNode) and isinstance(step, int):
                node = node.value[step]
            else:
                return Document(self.file, None, node)
            body = body[step]
        return Document(self.file, body, node)

    def error(self, problem: str) -> JangarError:
        return JangarError(f"{self.file}:{self.node.start_mark.line + 1}: {problem}")


def read_documents(paths: Sequence[Path]) -> Iterator[Document]:
    """Yields every document in these paths. A path is a file, a folder, or `-` for stdin."""
    for path in paths:
        is_folder = path.is_dir()
        for file in sorted(path.iterdir()) if is_folder else [path]:
            if not is_folder or file.suffix.lower() in (".yaml", ".yml", ".json"):
                yield from _parse(str(file), read_text(file))


def read_text(file: Path) -> str:
    data = read_bytes(file, MAX_FILE_BYTES)
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise JangarError(f"{file}:{line}: this is not UTF-8: save the file as UTF-8") from None


def _parse(file: str, text: str) -> list[Document]:
    # Files that were joined with `cat` have a byte-order mark at the start of each.
    text = text.replace("\n\ufeff", "\n")
    as_json = _parse_json(text)
    documents = []
    try:
        loader = _Loader(text if as_json is None else _json_as_yaml(text))
        while loader.check_node():
            if node := loader.get_node():
                _check_limits_and_keys(Document(file, None, node))
                body = loader.construct_document(node) if as_json is None else as_json
                documents.append(Document(file, body, node))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise JangarError(f"{file}:{line}: this is not YAML or JSON: {error.problem}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise JangarError(f"{file}:{line}: YAML does not allow control characters") from None
    except (RecursionError, ValueError):
        raise JangarError(f"{file} is nested too deeply, or holds a number too long") from None
    return [document for document in documents if document.body is not None]


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _json_as_yaml(json_text: str) -> str:
    """Replaces the tabs and other characters that YAML refuses with spaces.

    JSON is also run through the YAML parser, but only to learn the line of each field.
    """
    return "".join(char if char.isprintable() or char == "\n" else " " for char in json_text)


def _check_limits_and_keys(document: Document) -> None:
    pending, seen = [(document.node, 0)], 0
    while pending:
        node, depth = pending.pop()
        if (seen := seen + 1) > MAX_VALUES or depth > MAX_DEPTH:
            raise document.error(f"it has over {MAX_VALUES:,} values or {MAX_DEPTH} levels")
        if isinstance(node, yaml.SequenceNode):
            pending += ((item, depth + 1) for item in node.value)
        elif isinstance(node, yaml.MappingNode):
            keys = set()
            for key, value in node.value:
                if (name := str(key.value)) in keys:
                    raise Document(document.file, None, key).error(f'"{name}" is set twice')
                keys.add(name)
                pending.append((value, depth + 1))
