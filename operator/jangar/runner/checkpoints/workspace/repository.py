"""Reads one repository as git shows it to the agent. It changes nothing in that repository."""

import tempfile
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import IO, Final

from jangar.runner.checkpoints.workspace.leftovers import Leftovers, changes_between
from jangar.runner.checkpoints.workspace.state import (
    OPERATIONS,
    RepositoryState,
    git_in,
    with_own_index,
)
from jangar.runner.git.changes import Staged, remove_from_index, set_in_index, stage_all
from jangar.runner.git.command import GITLINK, HEADS, Git
from jangar.runner.git.handoff import MAX_SIDE_TIPS

_MAX_EXCLUDES_CHARS: Final = 64 * 1024
_COMMITTING_ACTIONS: Final = ("commit", "cherry-pick", "revert", "merge", "am", "rebase")
_MESSAGE: Final = "Work that was not committed"


class RepositoryReader:
    """Call `stage`, and then the others. New objects and the index go to `scratch`."""

    def __init__(self, git: Git, start: str, known: Collection[str], scratch: Path) -> None:
        """`known` are the commits whose objects a new clone will have."""
        self.root, self.start, self._known = git.folder, start, known
        self._scratch = Path(tempfile.mkdtemp(dir=scratch))
        self.directory = Path(git("rev-parse", "--absolute-git-dir"))
        (info := self._scratch / "objects/info").mkdir(parents=True)
        objects = self.root / git("rev-parse", "--git-path", "objects")
        (info / "alternates").write_bytes(bytes(objects) + b"\n")
        self.git = git = with_own_index(
            git.with_env(GIT_OBJECT_DIRECTORY=str(info.parent)), self._scratch
        )
        self.head = git.resolve("HEAD")
        self._conflicts = git.entries("ls-files", "-z", "--unmerged")
        self._index = self._commit(self._index_tree())
        branches = git("for-each-ref", "--format=%(refname) %(objectname)", "refs/heads")
        new = [f"--no-merged={commit}" for commit in known]
        tags = git("for-each-ref", "--format=%(refname) %(objectname)", *new, "refs/tags")
        self._refs = dict(line.split(" ") for line in f"{branches}\n{tags}".split("\n") if line)
        self._refs |= {f"{HEADS}detached-{commit[:8]}": commit for commit in self._left_behind()}
        stashes = git.attempt("log", "--walk-reflogs", "--format=%H %gs", "refs/stash", "--")
        self._stashes = [line.split(" ", 1) for line in (stashes or "").split("\n") if line]
        self._files = self._index

    def submodules(self) -> Iterator[tuple[str, str]]:
        """Yields the path and the first commit of each submodule that is checked out.

        The index loses each submodule that is gone, and each repository that the agent merely made
        inside this one, whose files count as any others.
        """
        git, cloned = self.git, self.git.gitlinks(self.start)
        declared = git.attempt("config", "-z", "--file=.gitmodules", "--get-regexp", r"\.path$")
        paths = {entry.partition("\n")[2] for entry in (declared or "").split("\0")}
        for path, commit in git.gitlinks(self._index).items():
            folder = self.root / path
            if folder.is_symlink() or not folder.is_dir() or path not in {*cloned, *paths}:
                remove_from_index(git, [path])
            elif (folder / ".git").exists():
                yield path, cloned.get(path, commit)

    def set_submodule(self, path: str, commit: str) -> None:
        set_in_index(self.git, [f"{GITLINK} {commit}\t{path}"])

    def stage(self, left_out: Collection[str], max_bytes: int | None) -> Staged:
        """Reads the files. Those of another working tree become a branch, if any have changed."""
        others = list(self._other_worktrees())
        inner = [str(f.relative_to(self.root)) for f in others if f.is_relative_to(self.root)]
        staged = stage_all(self.git, [*left_out, *inner], self._scratch, max_bytes)
        if leftovers := Leftovers.read(self.directory):
            upstream = [
                c for each in self._known for c in changes_between(self.git, self.start, each)
            ]
            tree = leftovers.take_out(self.git, self._index, upstream, self._scratch)
            staged = staged._replace(tree=tree)
        self._files = self._commit(staged.tree)
        for folder in others:
            git = with_own_index(git_in(folder, self.git.env), self._scratch)
            tree, head = stage_all(git, (), self._scratch, max_bytes).tree, git.resolve("HEAD")
            if head and (tree != git.tree_of(head) or head not in self._refs.values()):
                name = Path(git("rev-parse", "--absolute-git-dir")).name
                self._refs[f"{HEADS}worktree-{name}"] = git.commit(tree, head, message=_MESSAGE)
        return staged

    def state(self, path: str) -> RepositoryState:
        return {
            "path": path,
            "files": self._files,
            "index": self._index,
            "conflicts": self._conflicts,
            "head": self.head,
            "branch": self.git.attempt("symbolic-ref", "--quiet", "HEAD"),
            "refs": self._refs,
            "stashes": self._stashes,
            "excludes": self._global_excludes(),
        }

    def problem(self) -> str | None:
        for name, operation in OPERATIONS.items():
            if (self.directory / name).exists():
                return f"the agent left {operation} unfinished"
        if self._conflicts:
            path = self._conflicts[0].partition("\t")[2]
            return f'the agent left a conflict in "{path}"'
        if len(self._stashes) * 2 + len(self._unmerged_branches) > MAX_SIDE_TIPS:
            return f"the agent left more than {MAX_SIDE_TIPS} other branches and stashes"
        return None

    @cached_property
    def side_tips(self) -> list[tuple[str, str]]:
        """The description and the commit of each branch and stash that HEAD lacks."""
        tips = [(f'branch "{name}"', tip) for name, tip in self._unmerged_branches.items()]
        for stash, _ in self._stashes:
            untracked = self.git.resolve(f"{stash}^3")
            tips += [("a stash", commit) for commit in (stash, untracked) if commit]
        return tips[:MAX_SIDE_TIPS]

    def has_own_work(self) -> bool:
        """Whether there is any change or commit that the server does not have."""
        if self.head is None or self.git.tree_of(self._files) != self.git.tree_of(self.head):
            return True
        return any(map(self._is_new, (self.head, *(tip for _, tip in self.side_tips))))

    def write_pack(self, file: IO[bytes]) -> None:
        names = ("MERGE_HEAD", "CHERRY_PICK_HEAD", "REBASE_HEAD")
        in_flight = [self.git.resolve(name) for name in names if (self.directory / name).exists()]
        wanted = [self._files, self._index, *self._refs.values(), *filter(None, in_flight)]
        wanted += [stash for stash, _ in self._stashes]
        wanted += [entry.split()[1] for entry in self._conflicts if not entry.startswith(GITLINK)]
        revisions = "".join(f"{e}\n" for e in (*wanted, *(f"^{each}" for each in self._known)))
        self.git("pack-objects", "--quiet", "--revs", "--stdout", stdin=revisions, stdout=file)

    def write_patch(self, file: IO[bytes], prefix: str, never_added: Collection[str]) -> None:
        """Writes all that differs from the start, with the side tips as far as they apply."""
        git = self.git
        for tip in (tip for _, tip in self.side_tips if self._is_new(tip)):
            fork = git.attempt("merge-base", tip, self._files)
            with tempfile.TemporaryFile(dir=self._scratch) as side:
                git("diff-tree", "-p", "--binary", fork or "--root", tip, stdout=side)
                side.seek(0)
                git.attempt("apply", "--cached", stdin=side)
        write_diff(git, self.start, file, prefix, never_added)

    def _left_behind(self) -> list[str]:
        """Returns the commits that the agent made on a detached HEAD, and then moved away from."""
        reflog = self.git.attempt("log", "--walk-reflogs", "--format=%H %gs", "HEAD", "--")
        left = [
            before[:40]
            for move, before in pairwise((reflog or "").split("\n"))
            if move[41:].startswith(f"checkout: moving from {before[:40]} ")
            and move[:40] != before[:40]
            and before[41:].startswith(_COMMITTING_ACTIONS)
        ]
        return [each for each in left if not self.git("branch", "--contains", each)]

    def _is_new(self, commit: str) -> bool:
        return bool(self.git("rev-list", "-1", commit, "--not", *self._known))

    @cached_property
    def _unmerged_branches(self) -> dict[str, str]:
        branches = {n.removeprefix(HEADS): c for n, c in self._refs.items() if n.startswith(HEADS)}
        return {
            name: tip
            for name, tip in branches.items()
            if tip != self.head and not (self.head and self.git.is_ancestor(tip, self.head))
        }

    def _index_tree(self) -> str:
        git = with_own_index(self.git, self._scratch) if self._conflicts else self.git
        remove_from_index(git, {entry.partition("\t")[2] for entry in self._conflicts})
        return git("write-tree")

    def _commit(self, tree: str) -> str:
        # With a parent, a pack leaves out all that the two commits have in common.
        return self.git.commit(tree, self.head or self.start, message=_MESSAGE)

    def _other_worktrees(self) -> Iterator[Path]:
        for link in sorted(self.directory.glob("worktrees/*/gitdir")):
            if (git_file := (link.parent / link.read_text().strip()).resolve()).is_file():
                yield git_file.parent

    def _global_excludes(self) -> str:
        env = self.git.env
        config = Path(env.get("XDG_CONFIG_HOME") or Path(env.get("HOME", "/"), ".config"))
        named = self.git.attempt("config", "--path", "core.excludesFile")
        file = self.root / named if named else config / "git/ignore"
        with suppress(OSError):
            if file.is_file():
                with file.open(errors="replace") as rules:
                    return rules.read(_MAX_EXCLUDES_CHARS)
        return ""


def write_diff(
    git: Git, start: str, file: IO[bytes], prefix: str, never_added: Collection[str]
) -> None:
    """Writes the patch from `start` to the index, in the form that `git apply` reads."""
    added = git.entries("diff-index", "--cached", "-z", "--name-only", "--diff-filter=A", start)
    remove_from_index(git, {*added} & {*never_added})
    prefixes = (f"--src-prefix=a/{prefix}", f"--dst-prefix=b/{prefix}")
    git("diff-index", "--cached", "--patch", "--binary", *prefixes, start, stdout=file)
