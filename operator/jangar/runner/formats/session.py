"""The interface for carrying a CLI's session from one attempt to the next."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from jangar.runner.formats.tokens import TokenCounts, TokensByModel

#: A session's files, by the relative paths that they have in a checkpoint.
SessionFiles: TypeAlias = dict[str, Path]


class Spending(NamedTuple):
    tokens: TokensByModel
    cost_usd: float | None = None


class Session(ABC):
    """One attempt's session. A method raises `OSError` if the session cannot be read or written."""

    def __init__(self, program: str, env: Mapping[str, str], workspace: str) -> None:
        self.program, self.env, self.workspace = program, env, workspace
        self.home = Path(env.get("HOME") or "/")
        #: The running total from which the resumed CLI's stream will go on counting.
        self.earlier_tokens = TokenCounts()

    @abstractmethod
    def files(self, session_id: str, scratch: Path) -> SessionFiles:
        """Returns the files that hold the session, and never one that holds a credential.

        A file that has to be made first goes into the folder `scratch`.
        """

    @abstractmethod
    def resume(
        self, session_id: str, files: SessionFiles, command: list[str], prompt_at: int | None
    ) -> list[str]:
        """Puts the files where the CLI finds them, and returns the command that resumes.

        `prompt_at` is the index of the argument with the prompt, or None if that goes to stdin.
        """

    def spending(self, session_id: str, scratch: Path) -> Spending | None:
        """Returns what the session's files say that this attempt has spent.

        A CLI that is stopped does not print its usage, but may have saved it.
        """
        return None


def records_in(file: Path, mentioning: bytes) -> Iterator[dict[str, Any]]:
    """Yields the JSON objects on those lines of a file that contain `mentioning`."""
    with file.open("rb") as lines:
        for line in lines:
            if mentioning in line:
                with suppress(ValueError, RecursionError):
                    if isinstance(record := json.loads(line), dict):
                        yield record
