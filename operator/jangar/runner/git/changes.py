"""Writes a working tree's files as a git tree, as `git add --all` would.

That command is not used: it runs `git status` in each submodule, which obeys the settings that the
agent left there, and it takes a nested repository for a submodule. Only changed files are read.
"""

import filecmp
import os
import re
import stat
import tempfile
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Final, NamedTuple

from jangar.runner.git.command import Git, GitError

MAX_NESTED_REPOSITORIES: Final = 8
#: A smaller file counts as this much towards a size limit, which so limits the number of files too.
MIN_FILE_BYTES: Final = 4096
#: The attributes with which a file's bytes may differ from those of its blob.
_CONVERSIONS: Final = ("text", "eol", "crlf", "ident", "filter", "working-tree-encoding")


class Staged(NamedTuple):
    tree: str
    #: The folders that are repositories of their own. Their files are in the tree.
    nested: list[str]
    #: The files that were left as the index had them, to stay within the size limit.
    too_large: list[str]


def stage_all(
    git: Git, left_out: Collection[str], scratch: Path, max_bytes: int | None = None
) -> Staged:
    """Updates the index from the files. Submodules, and all at or under `left_out`, stay as is."""
    root, folders = git.folder, tuple(f"{path}/" for path in left_out)
    changed = git.entries("diff-files", "-z", "--name-only", "--ignore-submodules=all")
    dirty = {path for path in changed if not f"{path}/".startswith(folders)}
    present = {path for path in dirty if _is_file(root, path)}
    remove_from_index(git, dirty - present)
    new, nested = _untracked(git, left_out)
    wanted = present.difference(_as_checked_out(git, present, scratch)) | new
    too_large = [] if max_bytes is None else _largest(root, wanted, max_bytes)
    if wanted := wanted.difference(too_large):
        update = ("update-index", "--add", "--remove", "--replace", "-z", "--stdin")
        git.entries(*update, given=sorted(wanted))
    # A file that was left out may still have a conflict, which no tree can hold.
    remove_from_index(
        git, {e.partition("\t")[2] for e in git.entries("ls-files", "-z", "--unmerged")}
    )
    return Staged(git("write-tree"), nested, too_large)


def remove_from_index(git: Git, paths: Collection[str]) -> None:
    if paths:
        git.entries("update-index", "--force-remove", "-z", "--stdin", given=paths)


def set_in_index(git: Git, entries: Collection[str]) -> None:
    """Each entry is a mode, an object's id and, after a tab, a path."""
    if entries:
        git.entries("update-index", "-z", "--index-info", given=entries)


def ignore_rule(path: str) -> str:
    """Returns the line of a `.gitignore` that matches this path alone."""
    return "/" + re.sub(r"([\\*?\[ ])", r"\\\1", path)


def _is_file(root: Path, path: str) -> bool:
    """Returns whether the path is a file or a symlink, with no symlink among its parents."""
    file = root / path
    try:
        mode = file.lstat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        return False
    is_direct = os.path.realpath(file.parent) == str(file.parent)
    return is_direct and (stat.S_ISREG(mode) or stat.S_ISLNK(mode))


def _as_checked_out(git: Git, paths: Collection[str], scratch: Path) -> list[str]:
    """Returns those of the files that are just as git would check them out.

    A blob that does not follow its attributes, such as one with CRLF under `text`, would be
    rewritten if its file were added again.
    """
    values = git.entries("check-attr", "-z", "--stdin", *_CONVERSIONS, given=paths) if paths else []
    converted = {
        path
        for path, value in zip(values[::3], values[2::3], strict=True)
        if value not in ("unspecified", "unset")
    }
    if not converted:
        return []
    with tempfile.TemporaryDirectory(dir=scratch) as copies:
        checkout = ("checkout-index", "--quiet", f"--prefix={copies}/", "-z", "--stdin")
        with suppress(GitError):  # A file that gets no copy counts as changed.
            git.with_env(GIT_LFS_SKIP_SMUDGE="1").entries(*checkout, given=converted)
        return [path for path in converted if _is_same(git.folder / path, Path(copies, path))]


def _is_same(file: Path, copy: Path) -> bool:
    with suppress(OSError):
        modes = [each.lstat().st_mode for each in (file, copy)]
        if all(map(stat.S_ISREG, modes)) and not (modes[0] ^ modes[1]) & stat.S_IXUSR:
            return filecmp.cmp(file, copy, shallow=False)
    return False


def _untracked(git: Git, left_out: Collection[str]) -> tuple[set[str], list[str]]:
    """Returns the untracked files, including those of nested repositories, and those repositories.

    Git lists a nested repository as one folder, unless the index has a path inside it. So a
    placeholder path is added for each, and removed again afterwards.
    """
    patterns = [f"--exclude={ignore_rule(path)}" for path in left_out]
    nested: list[str] = []
    for _ in range(MAX_NESTED_REPOSITORIES + 1):
        found = git.entries("ls-files", "-z", "--others", "--exclude-standard", *patterns)
        if not (more := [path[:-1] for path in found if path.endswith("/")]):
            remove_from_index(git, [f"{path}/.jangar-decoy" for path in nested])
            return set(found), nested
        empty = git("hash-object", "-w", "--stdin")
        set_in_index(git, [f"100644 {empty}\t{path}/.jangar-decoy" for path in more])
        nested += more
    raise GitError(f"the workspace has repositories more than {MAX_NESTED_REPOSITORIES} deep")


def _largest(root: Path, paths: Collection[str], max_bytes: int) -> list[str]:
    """Returns the fewest files without which the others fit in `max_bytes`."""
    sizes = {}
    for path in paths:
        with suppress(OSError):
            sizes[path] = max((root / path).lstat().st_size, MIN_FILE_BYTES)
    total, largest = sum(sizes.values()), []
    for path in sorted(sizes, key=sizes.__getitem__, reverse=True):
        if total <= max_bytes:
            break
        total -= sizes[path]
        largest.append(path)
    return largest
