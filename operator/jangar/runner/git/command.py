"""Runs git, and turns its failures into errors of one line."""

import os
import subprocess
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Final, Self

from jangar.comms.contracts.git import COMMITTER_EMAIL, COMMITTER_NAME
from jangar.errors import JangarError

HEADS: Final = "refs/heads/"
ORIGIN: Final = "refs/remotes/origin/"
#: The mode of a tree's entry for a submodule.
GITLINK: Final = "160000"

_SETTINGS: Final = {
    "core.hooksPath": os.devnull,
    "core.fsmonitor": "",
    "submodule.recurse": "false",
    "commit.gpgSign": "false",
    "gc.auto": "0",
    "maintenance.auto": "false",
}
_MAX_CAUSE_CHARS: Final = 1500


class GitError(JangarError):
    pass


@dataclass(frozen=True)
class Git:
    """A way to run git: in one folder, with one environment, and never with a hook."""

    folder: Path
    env: Mapping[str, str]
    settings: Mapping[str, str] = field(default_factory=dict)
    program: str = "git"
    #: These are masked in errors, because a server may quote them.
    secrets: tuple[str, ...] = field(default=(), repr=False)

    def __call__(
        self, *arguments: str, stdin: str | IO[bytes] = "", stdout: IO[bytes] | None = None
    ) -> str:
        """Returns the output without its last line break, unless it goes to the file `stdout`."""
        flags = [
            f for item in {**_SETTINGS, **self.settings}.items() for f in ("-c", "=".join(item))
        ]
        try:
            done = subprocess.run(
                [self.program, *flags, *arguments],
                cwd=self.folder,
                env=self.env,
                input=os.fsencode(stdin) if isinstance(stdin, str) else None,
                stdin=None if isinstance(stdin, str) else stdin,
                stdout=stdout or subprocess.PIPE,
                stderr=subprocess.PIPE,
            )
        except FileNotFoundError as error:
            if error.filename != self.program:
                raise
            raise GitError("this image has no git: install it") from None
        if done.returncode:
            raise GitError(self._cause(done.stderr) or f"git {arguments[0]} ended with an error")
        return os.fsdecode(done.stdout or b"").removesuffix("\n")

    def with_env(self, **variables: str) -> Self:
        return replace(self, env={**self.env, **variables})

    def with_settings(self, settings: Mapping[str, str]) -> Self:
        return replace(self, settings={**self.settings, **settings})

    def entries(self, *arguments: str, given: Iterable[str] = ()) -> list[str]:
        """Runs a command whose input and output are lists separated by NUL."""
        return self(*arguments, stdin="".join(f"{each}\0" for each in given)).split("\0")[:-1]

    def attempt(self, *arguments: str, stdin: str | IO[bytes] = "") -> str | None:
        """Returns None if the command fails, as those do that answer a question with no."""
        try:
            return self(*arguments, stdin=stdin)
        except GitError:
            return None

    def resolve(self, name: str) -> str | None:
        """Returns the commit that `name` stands for, or None if there is none."""
        return self.attempt("rev-parse", "--verify", "--quiet", f"{name}^{{commit}}")

    def tree_of(self, commit: str) -> str:
        return self("rev-parse", "--verify", f"{commit}^{{tree}}")

    def is_ancestor(self, commit: str, of: str) -> bool:
        return self.attempt("merge-base", "--is-ancestor", commit, of) is not None

    def gitlinks(self, tree: str) -> dict[str, str]:
        """Returns the commit of each submodule in a tree, by its path."""
        listing = self.entries("ls-tree", "-rdz", tree)
        pairs = (entry.split("\t", 1) for entry in listing if entry.startswith(GITLINK))
        return {path: about.split()[2] for about, path in pairs}

    def commit(self, tree: str, *parents: str, message: str, author: str = COMMITTER_NAME) -> str:
        identity = self.with_env(
            GIT_AUTHOR_NAME=author,
            GIT_AUTHOR_EMAIL=COMMITTER_EMAIL,
            GIT_COMMITTER_NAME=COMMITTER_NAME,
            GIT_COMMITTER_EMAIL=COMMITTER_EMAIL,
        )
        flags = (word for parent in dict.fromkeys(parents) for word in ("-p", parent))
        return identity("commit-tree", tree, *flags, stdin=message)

    def merged_tree(self, ours: str, theirs: str) -> str | None:
        """Returns the tree of a merge of two commits, or None if they conflict."""
        return self.attempt(
            "merge-tree", "--write-tree", "--allow-unrelated-histories", ours, theirs
        )

    def has_changes_of(self, commit: str, other: str) -> bool:
        """Whether `commit` holds all that `other` changed, even if it does not descend from it."""
        return self.merged_tree(commit, other) == self.tree_of(commit)

    def _cause(self, stderr: bytes) -> str:
        text = stderr.decode(errors="replace")
        for secret in self.secrets:
            text = text.replace(secret, "***")
        lines = (line for line in text.splitlines() if not line.startswith("hint:"))
        words = " ".join(" ".join(lines).replace("fatal: ", "").split())
        cause = "".join(filter(str.isprintable, words))
        if len(cause) <= _MAX_CAUSE_CHARS:
            return cause
        return f"{cause[:500]} … {cause[500 - _MAX_CAUSE_CHARS :]}"
