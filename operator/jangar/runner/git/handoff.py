"""The files in `.git/jangar`, in which the clone informs the runner, and the runner the push.

The agent can write them too, so the push reads them only as data, and follows no link.
"""

import json
import os
import stat
from contextlib import suppress
from io import BufferedReader
from pathlib import Path
from typing import Final, NamedTuple, Self

from jangar.comms.contracts.git import StartCommits, is_object_id
from jangar.runner.git.command import GitError

FOLDER: Final = ".git/jangar"
CLONE_FILE: Final = f"{FOLDER}/clone.json"
WORK_FILE: Final = f"{FOLDER}/work.json"
#: The objects of the agent's work that the clone did not have.
PACK_FILE: Final = f"{FOLDER}/work.pack"
#: The most branches and stashes with commits of their own that are compared with the work.
MAX_SIDE_TIPS: Final = 200

_MAX_FILE_BYTES: Final = 1024 * 1024
_MAX_TEXT_CHARS: Final = 500


class CloneInfo(NamedTuple):
    run_uid: str
    commits: StartCommits
    pushes: bool
    pushes_on_failure: bool
    lfs: bool
    warnings: list[str]
    #: The path of the template that the description of a new pull request has to follow.
    template: str | None = None

    def write(self, workspace: Path) -> None:
        (workspace / FOLDER).mkdir(exist_ok=True)
        (workspace / CLONE_FILE).write_text(json.dumps(self._asdict()))

    @classmethod
    def read(cls, workspace: Path, run_uid: str) -> Self | None:
        """Returns None unless this run has cloned into the workspace."""
        with suppress(OSError, ValueError, TypeError, RecursionError):
            info = cls(**json.loads((workspace / CLONE_FILE).read_bytes()))
            if info.run_uid == run_uid:
                return info._replace(commits=StartCommits(*info.commits))
        return None


class Work(NamedTuple):
    """What git showed the agent when it ended."""

    #: The tree of its files, with all that it had not committed. None if it could not be read.
    tree: str | None
    #: The commit of HEAD, or None on a branch that has no commit yet.
    head: str | None = None
    #: Each other branch, stash or working tree that may hold work: its description and commit.
    side_tips: tuple[tuple[str, str], ...] = ()
    #: Why the work must not be pushed as it is.
    problem: str | None = None
    has_succeeded: bool = True

    def write(self, workspace: Path) -> None:
        (workspace / FOLDER).mkdir(exist_ok=True)
        (workspace / WORK_FILE).write_text(json.dumps(self._asdict()))

    @classmethod
    def read(cls, workspace: Path) -> Self | None:
        """Returns None if there is no such file, as when the agent has replaced `.git`."""
        if (file := open_in(workspace, WORK_FILE)) is None:
            return None
        with file, suppress(ValueError, TypeError, RecursionError):
            work = cls(**json.loads(file.read(_MAX_FILE_BYTES)))
            tips = tuple((_plain(label), tip) for label, tip in work.side_tips[:MAX_SIDE_TIPS])
            ids = [tip for _, tip in tips] + [e for e in (work.tree, work.head) if e is not None]
            if all(map(is_object_id, ids)):
                return work._replace(side_tips=tips, problem=work.problem and _plain(work.problem))
        raise GitError(f"{WORK_FILE} is damaged")


def open_in(workspace: Path, path: str) -> BufferedReader | None:
    """Opens a regular file of the workspace, unless it is missing or a link leads to it."""
    file = workspace / path
    with suppress(OSError):
        if os.path.realpath(file) == str(file) and stat.S_ISREG(file.lstat().st_mode):
            return file.open("rb")
    return None


def _plain(text: object) -> str:
    return "".join(filter(str.isprintable, str(text)[:_MAX_TEXT_CHARS]))
