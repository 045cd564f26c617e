"""What the setup and the checks change in a repository, which is not the agent's work.

A folder that they create is ignored as a whole, unless the agent adds a file of it to the index. A
change to a file is taken out of each snapshot, and what the agent did to that file stays in.
"""

import json
import re
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Final, NamedTuple, Self

from jangar.runner.checkpoints.workspace.state import git_in, with_own_index
from jangar.runner.git.changes import (
    MAX_NESTED_REPOSITORIES,
    ignore_rule,
    remove_from_index,
    set_in_index,
    stage_all,
)
from jangar.runner.git.command import Git, GitError

#: In a repository's git directory, this file holds its `Leftovers`.
_FILE: Final = "jangar/leftovers.json"
_BEGIN: Final = b"# Left by the repository's setup and checks\n"
_END: Final = b"# End of what they left\n"
_RULES: Final = re.compile(re.escape(_BEGIN) + b".*?" + re.escape(_END), re.DOTALL)


class Change(NamedTuple):
    path: str
    #: A mode and an object's id, or None where there was no file.
    before: str | None
    after: str | None


class Leftovers(NamedTuple):
    #: Each ends with a slash.
    folders: list[str]
    #: The oldest comes first.
    changes: list[Change]

    @classmethod
    def read(cls, directory: Path) -> Self | None:
        with suppress(OSError, ValueError, TypeError, RecursionError):
            folders, changes = json.loads((directory / _FILE).read_bytes())
            return cls([*folders], [Change(*each) for each in changes])
        return None

    def write(self, directory: Path) -> None:
        """Records them, and has git ignore those that are new."""
        (directory / _FILE).parent.mkdir(exist_ok=True)
        (directory / _FILE).write_text(json.dumps(self))
        (file := directory / "info/exclude").parent.mkdir(exist_ok=True)
        others = _RULES.sub(b"", file.read_bytes()) if file.exists() else b""
        paths = (path for path in (*self.folders, *self._new_files) if "\n" not in path)
        rules = "".join(f"{ignore_rule(path)}\n" for path in paths).encode(errors="surrogateescape")
        file.write_bytes(_BEGIN + rules + _END + others)

    def take_out(self, git: Git, agents_index: str, upstream: list[Change], scratch: Path) -> str:
        """Takes them out of an index that has all of the agent's files, and returns its tree.

        `agents_index` is a commit of the agent's own index. `upstream` are the changes that the
        agent may have merged, which stay even where the setup made the same.
        """
        own = set(git.entries("ls-tree", "-rz", "--name-only", agents_index))
        new = [path for path in self._new_files if path not in own]
        files = [p for p in new if (git.folder / p).is_file() or (git.folder / p).is_symlink()]
        if files:
            git.entries("update-index", "--add", "--replace", "-z", "--stdin", given=files)
        entries, folders = _entries(git), tuple(self.folders)
        remove_from_index(git, [p for p in entries if p.startswith(folders) and p not in own])
        merged = {(each.path, each.after) for each in upstream}
        for path, before, after in reversed(self.changes):
            if (before or path not in own) and (path, after) not in merged:
                entries[path] = _without(git, entries.get(path), before, after, scratch)
        touched = {each.path: entries.get(each.path) for each in self.changes}
        remove_from_index(git, [path for path, entry in touched.items() if not entry])
        set_in_index(git, [f"{entry}\t{path}" for path, entry in touched.items() if entry])
        return git("write-tree")

    def put_back(self, git: Git, scratch: Path) -> None:
        """Repeats the changes that a restore has undone. The index must have the restored files."""
        git = with_own_index(git, scratch)
        entries = _entries(git)
        undone = [
            each for each in self.changes if each.before and entries.get(each.path) == each.before
        ]
        set_in_index(git, [f"{each.after}\t{each.path}" for each in undone if each.after])
        if paths := [each.path for each in undone if each.after]:
            git.entries("checkout-index", "--force", "-z", "--stdin", given=paths)
        for each in (each for each in undone if not each.after):
            (git.folder / each.path).unlink(missing_ok=True)

    @property
    def _new_files(self) -> list[str]:
        return [each.path for each in self.changes if each.before is None]


class LeftoverRecorder:
    """Records all that changes in the clone and its submodules while the block runs.

    Entering and leaving the block can raise `GitError` or `OSError`.
    """

    def __init__(self, root: Path, env: Mapping[str, str], left_out: Collection[str]) -> None:
        #: The files and folders that the block has left, once it has ended.
        self.paths: list[str] = []
        self._root, self._env, self._left_out = root, env, left_out
        self._before: list[tuple[Git, str]] = []

    def __enter__(self) -> Self:
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        for git in self._repositories(self._root, depth=0):
            self._before.append((git, self._stage(git, [])))
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        with self._scratch:
            for git, before in self._before:
                self._record(git, before)

    def _record(self, git: Git, before: str) -> None:
        others = ("ls-files", "-z", "--others", "--exclude-standard", "--directory")
        rules = [f"--exclude={ignore_rule(path)}" for path in self._left_out_of(git)]
        listed = git.entries(*others, "--no-empty-directory", *rules)
        folders = [path for path in listed if path.endswith("/")]
        changes = changes_between(git, before, self._stage(git, [path[:-1] for path in folders]))
        if not (folders or changes):
            return
        directory = Path(git("rev-parse", "--absolute-git-dir"))
        earlier = Leftovers.read(directory) or Leftovers([], [])
        Leftovers(earlier.folders + folders, earlier.changes + changes).write(directory)
        self.paths += [self._prefix(git) + p for p in (*folders, *(each.path for each in changes))]

    def _stage(self, git: Git, skipped: list[str]) -> str:
        return stage_all(git, [*self._left_out_of(git), *skipped], Path(self._scratch.name)).tree

    def _left_out_of(self, git: Git) -> list[str]:
        prefix = self._prefix(git)
        return [path.removeprefix(prefix) for path in self._left_out if path.startswith(prefix)]

    def _prefix(self, git: Git) -> str:
        return "" if git.folder == self._root else f"{git.folder.relative_to(self._root)}/"

    def _repositories(self, folder: Path, depth: int) -> Iterator[Git]:
        git = git_in(folder, self._env)
        yield with_own_index(git, Path(self._scratch.name))
        for path in git.gitlinks("HEAD") if depth < MAX_NESTED_REPOSITORIES else ():
            if (folder / path / ".git").exists() and not (folder / path).is_symlink():
                yield from self._repositories(folder / path, depth + 1)


def changes_between(git: Git, old: str, new: str) -> list[Change]:
    # Each change is two entries: ":OLD_MODE NEW_MODE OLD_ID NEW_ID STATUS", and the path.
    listed, changes = git.entries("diff-tree", "-r", "-z", "--no-renames", old, new), []
    for about, path in zip(listed[::2], listed[1::2], strict=True):
        old_mode, new_mode, old_id, new_id, status = about[1:].split()
        before = None if status == "A" else f"{old_mode} {old_id}"
        changes.append(Change(path, before, None if status == "D" else f"{new_mode} {new_id}"))
    return changes


def _entries(git: Git) -> dict[str, str | None]:
    pairs = (entry.split("\t", 1) for entry in git.entries("ls-files", "-z", "--stage"))
    return {path: about.rpartition(" ")[0] for about, path in pairs}


def _without(
    git: Git, current: str | None, before: str | None, after: str | None, scratch: Path
) -> str | None:
    """Returns a file's entry with one change undone, or as it is where the agent's overlaps it."""
    if current == after:
        return before
    if not (current and before and after):
        return current
    with tempfile.TemporaryDirectory(dir=scratch) as folder, suppress(GitError):
        files = [str(Path(folder, name)) for name in ("current", "after", "before")]
        for name, entry in zip(files, (current, after, before), strict=True):
            with Path(name).open("wb") as file:
                git("cat-file", "blob", entry.split()[1], stdout=file)
        git("merge-file", "--quiet", *files)
        mode = (before if current[:6] == after[:6] else current)[:6]
        return f"{mode} {git('hash-object', '-w', '--no-filters', files[0])}"
    return current
