"""Reads all that differs from the clone, or the whole workspace if nothing was cloned."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Final

from jangar.runner.checkpoints.start import Workspace
from jangar.runner.checkpoints.workspace.repository import RepositoryReader, write_diff
from jangar.runner.checkpoints.workspace.state import (
    GIT_FILES,
    LFS_OBJECTS,
    RepositoryState,
    git_for_plain_files,
    git_in,
)
from jangar.runner.git.changes import MAX_NESTED_REPOSITORIES, MIN_FILE_BYTES, stage_all
from jangar.runner.git.command import GitError
from jangar.runner.git.handoff import CLONE_FILE, Work

_EMPTY_TREE: Final = "4b825dc642cb6eb9a060e54bf8d69288fbee4904"


@dataclass
class Snapshot:
    #: Holds the patch, and the pack of each repository.
    folder: Path
    #: The workspace's own comes first. There is none if there was nothing to read.
    repositories: list[RepositoryState] = field(default_factory=list)
    #: What is kept from `.git` folders as it is, by its path in the workspace.
    git_files: list[str] = field(default_factory=list)
    #: The paths that were left out to stay within the size limit.
    too_large: list[str] = field(default_factory=list)
    #: What the push gets. This is None if the workspace is no longer the clone.
    work: Work | None = None
    has_commits: bool = False

    @property
    def patch(self) -> Path:
        return self.folder / "changes.patch"

    @property
    def has_patch(self) -> bool:
        return self.patch.exists() and self.patch.stat().st_size > 0

    @property
    def has_changes(self) -> bool:
        return self.has_patch or self.has_commits or bool(self.too_large)

    def pack(self, number: int) -> Path:
        return self.folder / f"{number}.pack"


def take_snapshot(workspace: Workspace, folder: Path, max_bytes: int | None) -> Snapshot:
    """Raises `GitError` or `OSError` if the workspace cannot be read."""
    root, clone = Path(workspace.root), workspace.clone
    if clone is None and not (workspace.is_new and _has_files(workspace)):
        return Snapshot(folder)
    work = None
    if clone and not (root / ".git").is_symlink() and (root / CLONE_FILE).is_file():
        try:
            return _Reader(workspace, folder, max_bytes).read_clone()
        except GitError as error:
            work = Work(None, problem=f"git cannot read the agent's repository: {error}")
    snapshot = _Reader(workspace, folder, max_bytes).read_plain_files()
    snapshot.work = work
    return snapshot


def _has_files(workspace: Workspace) -> bool:
    names = {path.name for path in Path(workspace.root).iterdir()}
    return not names.issubset([*workspace.left_out, *workspace.artifacts])


class _Reader:
    def __init__(self, workspace: Workspace, folder: Path, max_bytes: int | None) -> None:
        self._workspace, self._root, self._max_bytes = workspace, Path(workspace.root), max_bytes
        self._never_added = [*workspace.left_out, *workspace.artifacts]
        self._snapshot = Snapshot(folder)
        self._problem: str | None = None

    def read_plain_files(self) -> Snapshot:
        snapshot, workspace = self._snapshot, self._workspace
        git = git_for_plain_files(self._root, workspace.env, snapshot.folder)
        staged = stage_all(git, workspace.left_out, snapshot.folder, self._max_bytes)
        files = git.commit(staged.tree, message="The workspace")
        snapshot.repositories = [{"path": ".", "files": files}]
        # A declared artifact that is too large is stored, or reported, as an artifact.
        snapshot.too_large = [path for path in staged.too_large if path not in workspace.artifacts]
        with snapshot.pack(0).open("wb") as pack:
            git("pack-objects", "--quiet", "--revs", "--stdout", stdin=f"{files}\n", stdout=pack)
        with snapshot.patch.open("wb") as patch:
            write_diff(git, _EMPTY_TREE, patch, "", self._never_added)
        for path in staged.nested if workspace.clone else (".", *staged.nested):
            self._keep_whole(self._root / path / ".git")
        return snapshot

    def read_clone(self) -> Snapshot:
        snapshot, clone = self._snapshot, self._workspace.clone
        assert clone
        git, known = git_in(self._root, self._workspace.env), [*filter(None, clone.commits)]
        reader = RepositoryReader(git, clone.commits.start, known, snapshot.folder)
        with snapshot.patch.open("wb", buffering=0) as patch:
            tree = self._read(reader, patch, depth=0)
        snapshot.has_commits = reader.head != clone.commits.start or bool(reader.side_tips)
        problem = reader.problem() or self._problem
        snapshot.work = Work(tree, reader.head, tuple(reader.side_tips), problem)
        return snapshot

    def _read(self, reader: RepositoryReader, patch: IO[bytes], depth: int) -> str:
        """Adds the repository and its submodules, and returns the tree of its files."""
        snapshot, path = self._snapshot, str(reader.root.relative_to(self._root))
        prefix, number = "" if path == "." else f"{path}/", len(snapshot.repositories)
        snapshot.repositories.append({})  # It is restored before its submodules.
        for inner, start in list(reader.submodules()) if depth < MAX_NESTED_REPOSITORIES else ():
            module = self._open_submodule(reader.root / inner, start)
            self._read(module, patch, depth + 1)
            reader.set_submodule(inner, module.head or start)
        left_out = [
            p.removeprefix(prefix) for p in self._workspace.left_out if p.startswith(prefix)
        ]
        staged = reader.stage(left_out, self._max_bytes)
        snapshot.too_large += [prefix + each for each in staged.too_large]
        if not depth:
            reader.write_patch(patch, prefix, self._never_added)
        elif reader.has_own_work():
            reader.write_patch(patch, prefix, ())
            self._problem = f'the agent changed the submodule "{path}", which Jangar cannot push'
        with snapshot.pack(number).open("wb") as pack:
            reader.write_pack(pack)
        snapshot.repositories[number] = reader.state(path)
        if reader.directory == reader.root / ".git":
            self._keep_state_files(reader.directory)
        for nested in staged.nested:
            self._keep_whole(reader.root / nested / ".git")
        return staged.tree

    def _open_submodule(self, folder: Path, start: str) -> RepositoryReader:
        git = git_in(folder, self._workspace.env)
        first = git.resolve(start) or git("rev-parse", "HEAD")
        known = [first, *git("rev-parse", "--remotes").split()]
        return RepositoryReader(git, first, known, self._snapshot.folder)

    def _keep_state_files(self, directory: Path) -> None:
        for name in GIT_FILES:
            self._keep_whole(directory / name)
        cloned_at = (self._root / CLONE_FILE).stat().st_mtime_ns
        files = filter(Path.is_file, _walk(directory / LFS_OBJECTS))
        self._keep(
            [file for file in files if file.stat().st_mtime_ns >= cloned_at], directory / "lfs"
        )

    def _keep_whole(self, path: Path) -> None:
        self._keep(list(_walk(path)), path)

    def _keep(self, paths: list[Path], whole: Path) -> None:
        """Keeps all of the paths or, if they are too large together, none."""
        size = sum(max(path.lstat().st_size, MIN_FILE_BYTES) for path in paths)
        if self._max_bytes is not None and size > self._max_bytes:
            self._snapshot.too_large.append(str(whole.relative_to(self._root)))
        else:
            self._snapshot.git_files += [str(path.relative_to(self._root)) for path in paths]


def _walk(path: Path) -> Iterator[Path]:
    """Yields a file, or a folder and all that is in it. Links and special files are passed over."""
    if path.is_symlink():
        return
    if path.is_file() and path.suffix != ".lock":
        yield path
    elif path.is_dir():
        yield path
        for name in sorted(os.listdir(path)):  # noqa: PTH208
            yield from _walk(path / name)
