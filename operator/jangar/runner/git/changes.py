"""The workspace as a git tree.

`git add` is not used: it runs `git status` in each submodule, and that obeys the settings which the
agent left there. Of the commands here, none starts a program that the workspace could name.
"""

import os
import stat
from collections.abc import Collection
from pathlib import Path
from typing import Final

from jangar.runner.git.repository import GitError, Repository

MAX_NESTED_REPOSITORIES: Final = 8
_SUBMODULE: Final = "160000 "


def tree_of_workspace(
    repository: Repository, unchanged: Collection[str], never_added: Collection[str]
) -> str:
    """Submodules and the `unchanged` paths stay as they were cloned."""
    tracked = {
        entry.partition("\t")[2]
        for entry in repository.run_in_workspace("ls-files", "-z", "--stage")
        if not entry.startswith(_SUBMODULE)
    }.difference(unchanged)
    kept = {path for path in tracked if _is_file(repository.workspace, path)}
    _remove(repository, tracked - kept)
    new = _untracked(repository).difference(unchanged, never_added)
    repository.run_in_workspace(
        "update-index", "--add", "--replace", "-z", "--stdin", paths=kept | new
    )
    return repository.git("write-tree")


def _is_file(workspace: Path, path: str) -> bool:
    """A file or a link, which is reached through no link."""
    file = workspace / path
    try:
        mode = file.lstat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        return False
    is_direct = os.path.realpath(file.parent) == str(file.parent)
    return is_direct and (stat.S_ISREG(mode) or stat.S_ISLNK(mode))


def _untracked(repository: Repository) -> set[str]:
    """Git lists a repository within the workspace as a folder, unless the index has a path in it.
    So each gets such a path for a moment, and its files count as any others."""
    empty = repository.git("hash-object", "-w", "--stdin")
    placeholders: list[str] = []
    for _ in range(MAX_NESTED_REPOSITORIES + 1):
        found = repository.run_in_workspace("ls-files", "-z", "--others", "--exclude-standard")
        if not (more := [f"{path}.jangar-decoy" for path in found if path.endswith("/")]):
            _remove(repository, placeholders)
            return set(found)
        entries = [f"100644 {empty}\t{path}" for path in more]
        repository.run_in_workspace("update-index", "-z", "--index-info", paths=entries)
        placeholders += more
    raise GitError(f"the workspace has repositories more than {MAX_NESTED_REPOSITORIES} deep")


def _remove(repository: Repository, paths: Collection[str]) -> None:
    repository.run_in_workspace("update-index", "--force-remove", "-z", "--stdin", paths=paths)
