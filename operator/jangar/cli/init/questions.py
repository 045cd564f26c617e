"""Gets what the flags leave out: from the environment, or from the user if there is a terminal.

Ask outside an event loop, in which Ctrl-C would not interrupt a prompt.
"""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Final, TypeVar

import typer

from jangar.cli.files import read_bytes
from jangar.cli.terminal import progress
from jangar.errors import JangarError

ChoiceT = TypeVar("ChoiceT", bound=StrEnum)

_MAX_FILE_BYTES: Final = 1 << 20


def can_ask() -> bool:
    return bool(sys.stdin) and not sys.stdin.closed and sys.stdin.isatty()


def ask(question: str, flag: str) -> str:
    if not can_ask():
        raise JangarError(f"{flag} is missing, and there is no terminal to ask on")
    return str(typer.prompt(question, err=True)).strip()


def ask_optional(question: str) -> str | None:
    if not can_ask():
        return None
    return str(typer.prompt(question, default="", show_default=False, err=True)).strip() or None


def choose(question: str, flag: str, choices: type[ChoiceT]) -> ChoiceT:
    listed = ", ".join(choices)
    while True:
        try:
            return choices(ask(f"{question} ({listed})", f"{flag} ({listed})").lower())
        except ValueError:
            progress(f"Give one of these: {listed}.")


def confirm(question: str) -> bool:
    return can_ask() and typer.confirm(question, default=True, err=True)


@dataclass(frozen=True)
class SecretInput:
    """The ways to give one key or token. No message repeats its value."""

    title: str
    flag: str
    file: Path | None
    variables: Sequence[str]
    #: This is shown before the prompt.
    hint: str = ""

    def read(self, stored: str | None = None) -> str:
        """A variable may be set for another purpose, so it never replaces a stored value."""
        if stored and not self.file:
            if differing := [
                name for name in self.variables if _variable(name) not in ("", stored)
            ]:
                progress(
                    f"Keeping {self.title} that the cluster has, and not the one in "
                    f"{differing[0]}. To replace it, use {self.flag}."
                )
            return stored
        return self.given() or self.ask()

    def given(self) -> str | None:
        if self.file:
            data = read_bytes(self.file, _MAX_FILE_BYTES)
            return self._checked(data.decode("utf-8-sig", errors="replace"), self.flag)
        for name in filter(_variable, self.variables):
            progress(f"Taking {self.title} from {name}.")
            return self._checked(_variable(name), name)
        return None

    def ask(self) -> str:
        if not can_ask():
            raise JangarError(
                f"{self.title} is missing, and there is no terminal to ask on: give {self.flag}, "
                f"or set {' or '.join(self.variables)}. {self.hint}".strip()
            )
        if self.hint:
            progress(self.hint)
        answer = typer.prompt(f"Paste {self.title} (hidden)", hide_input=True, err=True)
        return self._checked(answer, "the answer")

    def _checked(self, text: str, source: str) -> str:
        value = text.strip()
        if not (value and value.isascii() and value.isprintable()) or " " in value:
            raise JangarError(f"{source} must hold {self.title} on one line, and nothing else")
        return value


def _variable(name: str) -> str:
    return os.environ.get(name, "").strip()
