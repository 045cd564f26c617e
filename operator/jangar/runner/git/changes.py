"""Writes the workspace's files as a git tree.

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
    """Returns the tree's id. Submodules and the `unchanged` paths stay as they were cloned."""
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
    """Returns whether the path is a file or a symlink, with no symlink among its parents."""
    file = workspace / path
    try:
        mode = file.lstat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        return False
    is_direct = os.path.realpath(file.parent) == str(file.parent)
    return is_direct and (stat.S_ISREG(mode) or stat.S_ISLNK(mode))


def _untracked(repository: Repository) -> set[str]:
    """Returns the untracked files, including those of nested repositories.

    Git lists a nested repository as one folder, unless the index has a path inside it. So a
    placeholder path is added for each, and removed again afterwards.
    """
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
