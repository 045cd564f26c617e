"""Adds to a CLI's settings files, which a provider may have written first."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Final, NamedTuple

from jangar.runner.errors import CannotStart

#: A string, which stays, or a comment or a comma before a bracket, which the CLIs also accept.
_RELAXED_JSON: Final = re.compile(
    r'("(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/|,(?=\s*[}\]])', re.DOTALL
)
#: A CLI that expands variables in its settings, as a shell does, reads this as a dollar sign.
DOLLAR: Final = "${JANGAR_NEVER_SET:-$}"


class McpServer(NamedTuple):
    """A server with its Secrets filled in. It has either a `command` or a `url`."""

    command: list[str]
    env: dict[str, str]
    url: str
    headers: dict[str, str]

    def replacing(self, old: str, new: str, *, in_maps: str | None = None) -> "McpServer":
        """Escapes what a CLI would expand. `in_maps` is for `env` and `headers`, if it differs."""
        env, headers = (
            {name: value.replace(old, in_maps or new) for name, value in each.items()}
            for each in (self.env, self.headers)
        )
        command = [word.replace(old, new) for word in self.command]
        return McpServer(command, env, self.url.replace(old, new), headers)

    def to_json(self) -> dict[str, Any]:
        """Returns the form that most clients read under `mcpServers`."""
        if self.url:
            return {"type": "http", "url": self.url, "headers": self.headers}
        return {"command": self.command[0], "args": self.command[1:], "env": self.env}


def read_text(file: str) -> str:
    return Path(file).read_text("utf-8-sig", "replace") if Path(file).exists() else ""


def write_text(file: str, text: str) -> None:
    """Writes a file that only its owner can read, since it may hold a Secret."""
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    with open(file, "w", encoding="utf-8", errors="replace", opener=_private) as target:
        target.write(text)


def append_text(file: str, marker: str, text: str) -> None:
    """Puts the text at the file's end, in place of what an earlier attempt on this volume put."""
    own = read_text(file).partition(marker)[0].rstrip()
    write_text(file, f"{own}\n\n{marker}\n{text}\n".lstrip())


def merge_json(file: str, key: str, entries: Mapping[str, Any]) -> None:
    """Sets entries of the object under `key`. A list among them is added to the one there."""
    if not entries:
        return
    text = read_text(file)
    for _ in range(2):  # A comment may stand between a comma and its bracket.
        text = _RELAXED_JSON.sub(lambda found: found[1] or "", text)
    try:
        settings = json.loads(text.strip() or "{}")
        section = settings.setdefault(key, {})
        for name, value in entries.items():
            is_list = isinstance(value, list)
            section[name] = [*dict.fromkeys([*section.get(name, []), *value])] if is_list else value
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise CannotStart(f'Cannot add to "{key}" in {file}: {error}') from error
    write_text(file, json.dumps(settings, indent=2, ensure_ascii=False))


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
