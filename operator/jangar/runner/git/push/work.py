"""Takes the agent's work into the trusted git directory, and makes the commit to push of it."""

import tempfile
from pathlib import Path
from typing import Final

from jangar.comms.contracts.git import GitSpec
from jangar.runner.git.changes import remove_from_index, set_in_index, stage_all
from jangar.runner.git.command import GitError
from jangar.runner.git.handoff import PACK_FILE, Work, open_in
from jangar.runner.git.repository import Repository

_MAX_NAMED_TIPS: Final = 5


def import_work(repository: Repository, spec: GitSpec) -> Work:
    """Returns the work that the runner handed over. Its objects are checked as they are copied.

    If there is none, the work is the workspace's files: the agent has replaced `.git`, or its image
    has a runner of an earlier release.
    """
    git, workspace = repository.git, repository.workspace
    if (work := Work.read(workspace)) is None:
        staged = stage_all(repository.in_workspace, spec["inputFiles"], repository.home)
        return Work(staged.tree, git.resolve("HEAD"))
    if work.tree and (pack := open_in(workspace, PACK_FILE)):
        with pack:
            git("index-pack", "--stdin", "--strict", stdin=pack)
    return work


class WorkCommits:
    """Makes commits of the work. `known` are the commits that the server is known to have."""

    def __init__(self, repository: Repository, spec: GitSpec, work: Work) -> None:
        if work.tree is None:
            raise GitError(work.problem or "the agent's work could not be read")
        self._repository, self._git, self._spec, self._work = repository, repository.git, spec, work
        self.start = self._git("rev-parse", "HEAD")
        self.head = work.head or self.start
        self.tree = self._without_runners_files(work.tree)

    def commit(self, tree: str, *parents: str) -> str:
        spec = self._spec
        return self._git.commit(tree, *parents, message=spec["message"], author=spec["author"])

    def problem(self, known: list[str]) -> str | None:
        """Returns why the work is half done, or why it is not clear what it consists of."""
        if self._work.problem:
            return self._work.problem
        git, whole = self._git, self.commit(str(self._work.tree), self.head)
        own_branch = f'branch "{self._spec["branch"]}"'
        left = [
            label
            for label, tip in self._work.side_tips
            if (label == own_branch or git("rev-list", "-1", tip, "--not", *known))
            and not self._is_unchanged_by(git.merged_tree(whole, tip))
        ]
        if not left:
            return None
        names = ", ".join(list(dict.fromkeys(left))[:_MAX_NAMED_TIPS])
        return f"the agent left changes on {names} that its checked-out files do not have"

    def origins(self, commit: str, known: list[str]) -> list[str]:
        """Returns the newest of the server's commits that `commit` builds on."""
        listed = self._git("rev-list", "--boundary", commit, "--not", *known).split()
        found = [each[1:] for each in listed if each.startswith("-")] if listed else [commit]
        return self._git("merge-base", "--independent", *found).split() if found else []

    def squashed(self, known: list[str]) -> str | None:
        """Returns one commit with all of the work, or None if that changes nothing.

        What the agent has merged, or has rebased its work onto, becomes a further parent.
        """
        origins = self.origins(self.head, known)
        merged = [each for each in origins if not self._git.is_ancestor(each, self.start)]
        if not merged and self.tree == self._git.tree_of(self.start):
            return None
        return self.commit(self.tree, self.start, *merged)

    def kept(self) -> str | None:
        """Returns the agent's own commits, and one more if it left anything uncommitted."""
        git = self._git
        if not git.is_ancestor(self.start, self.head):  # It has rewritten commits of the server.
            return self.commit(self.tree, self.start, self.head)
        if self.tree != git.tree_of(self.head):
            return self.commit(self.tree, self.head)
        return None if self.head == self.start else self.head

    def _is_unchanged_by(self, merged_tree: str | None) -> bool:
        return merged_tree is not None and self._without_runners_files(merged_tree) == self.tree

    def _without_runners_files(self, tree: str) -> str:
        """Puts the input files back as they were cloned, and takes out artifacts that are new."""
        inputs, artifacts = self._spec["inputFiles"], self._spec["artifacts"]
        with tempfile.TemporaryDirectory(dir=self._repository.home) as folder:
            git = self._git.with_env(GIT_INDEX_FILE=str(Path(folder, "index")))
            git("read-tree", tree)
            # Each change is two entries: ":OLD_MODE NEW_MODE OLD_ID NEW_ID STATUS", and the path.
            changes = git.entries("diff-tree", "-r", "-z", "--no-renames", self.start, tree)
            for change, path in zip(changes[::2], changes[1::2], strict=True):
                mode, _, blob, _, status = change[1:].split()
                if status == "A" and (path in inputs or path in artifacts):
                    remove_from_index(git, [path])
                elif path in inputs:
                    set_in_index(git, [f"{mode} {blob}\t{path}"])
            return git("write-tree")
