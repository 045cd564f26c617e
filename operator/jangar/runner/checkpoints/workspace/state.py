"""What a checkpoint records of a repository, and the git that reads and restores it."""

import shutil
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Final, TypedDict

from jangar.runner.git.command import Git

#: The files in `.git` that mark an operation as under way, with what to call that operation.
OPERATIONS: Final = {
    "rebase-merge": "a rebase",
    "rebase-apply": "a rebase or a patch",
    "MERGE_HEAD": "a merge",
    "CHERRY_PICK_HEAD": "a cherry-pick",
    "REVERT_HEAD": "a revert",
    "sequencer": "a cherry-pick or a revert",
    "BISECT_LOG": "a bisection",
}
#: All that is kept of a clone's `.git` as plain files. Its settings and hooks are not.
GIT_FILES: Final = (
    *OPERATIONS,
    *("MERGE_MSG", "MERGE_MODE", "SQUASH_MSG", "ORIG_HEAD", "REBASE_HEAD"),
    *("BISECT_START", "BISECT_NAMES", "BISECT_TERMS", "info/exclude"),
)
LFS_OBJECTS: Final = "lfs/objects"

_FIXED_ENV: Final = {
    "GIT_NO_REPLACE_OBJECTS": "1",
    "GIT_TERMINAL_PROMPT": "0",
    "LC_ALL": "C",
    # With a fixed time, the same files always give the same commit.
    "GIT_AUTHOR_DATE": "@1000000000 +0000",
    "GIT_COMMITTER_DATE": "@1000000000 +0000",
}
_SETTINGS: Final = {"core.splitIndex": "false", "core.safecrlf": "false", "core.compression": "1"}
#: Without a repository to say otherwise, these are taken to be installed again as needed.
_IGNORED_WITHOUT_GIT: Final = "node_modules/\n.venv/\n__pycache__/\n"
_NO_CONVERSION: Final = "* -text -eol -ident -filter -working-tree-encoding\n"


class RepositoryState(TypedDict, total=False):
    """A workspace with no repository has only `path` and `files`."""

    #: The repository's folder in the workspace, which is "." for all but a submodule.
    path: str
    #: These two are commits that hold the working tree, and the index without its conflicts.
    files: str
    index: str
    #: The index's entries with a conflict, as `git ls-files --unmerged` prints them.
    conflicts: list[str]
    head: str | None
    #: The ref that HEAD names, or None if it is detached.
    branch: str | None
    refs: dict[str, str]
    #: The commit and the subject of each stash, newest first.
    stashes: list[list[str]]
    #: The agent's own ignore rules from outside the repository.
    excludes: str


def git_in(folder: Path, env: Mapping[str, str]) -> Git:
    """Returns the agent's own git if it has one, or else the one that comes with the runner."""
    bundled = Path(sys.executable).with_name("git")
    program = shutil.which("git", path=env.get("PATH")) or str(bundled)
    own = {name: value for name, value in env.items() if name != "GIT_INDEX_FILE"}
    place = {"GIT_DIR": str(folder / ".git"), "GIT_WORK_TREE": str(folder)}
    return Git(folder, own | _FIXED_ENV | place, _SETTINGS, program)


def with_own_index(git: Git, scratch: Path) -> Git:
    """The copy keeps the index's time, by which git tells which files it must read again."""
    copy = Path(tempfile.mkdtemp(dir=scratch), "index")
    with suppress(FileNotFoundError):
        shutil.copy2(git.folder / git("rev-parse", "--git-path", "index"), copy)
    return git.with_env(GIT_INDEX_FILE=str(copy))


def git_for_plain_files(folder: Path, env: Mapping[str, str], scratch: Path) -> Git:
    """Returns a git with a new directory in `scratch`, which takes files byte for byte."""
    directory = scratch / "plain.git"
    git = git_in(folder, env).with_env(GIT_DIR=str(directory))
    git("init", "--quiet", "--template=")
    (directory / "info").mkdir()
    (directory / "info/exclude").write_text(_IGNORED_WITHOUT_GIT)
    (directory / "info/attributes").write_text(_NO_CONVERSION)
    return git
