"""Pushes the workspace's files as one commit. It never overwrites a commit."""

from typing import Final

from jangar.comms.contracts.git import COMMITTER_EMAIL, COMMITTER_NAME, GitSpec, Push
from jangar.runner.git.changes import tree_of_workspace
from jangar.runner.git.clone import BASE_SETTING, HEADS, ORIGIN
from jangar.runner.git.repository import GitError, Repository

#: A push is retried when someone else has moved the branch, up to this many tries in all.
MAX_PUSH_TRIES: Final = 5


def push(repository: Repository, spec: GitSpec) -> Push:
    base = repository.git("config", BASE_SETTING) or None
    tree = tree_of_workspace(repository, spec["inputFiles"], spec["artifacts"])
    if tree == repository.git("rev-parse", "HEAD^{tree}"):
        return Push(False, repository.resolve(ORIGIN + spec["branch"]), base)
    return Push(True, _Pusher(repository, spec, tree).push(), base)


class _Pusher:
    def __init__(self, repository: Repository, spec: GitSpec, tree: str) -> None:
        self._repository, self._spec, self._branch = repository, spec, spec["branch"]
        self._start = repository.git("rev-parse", "HEAD")
        self._work = self._commit(tree, self._start)

    def push(self) -> str:
        """Returns the tip of the branch, which then has the changes."""
        tip, commit = self._repository.resolve(ORIGIN + self._branch), self._work
        for _ in range(MAX_PUSH_TRIES):
            try:
                self._push_with_lease(commit, self._branch, tip)
                return commit
            except GitError as error:
                expected, tip = tip, self._fetch_tip(error)
                if tip == expected:
                    raise
            # Someone has moved or deleted the branch, or this push arrived and its answer was lost.
            if tip is None:
                commit = self._work
            elif (tree := self._cherry_pick_onto(tip)) == self._tree_of(tip):
                return tip
            else:
                commit = self._commit(tree, tip)
        raise self._push_to_fallback_branch(
            f"moved {MAX_PUSH_TRIES} times while the changes were pushed"
        )

    def _fetch_tip(self, push_error: GitError) -> str | None:
        """Returns the branch's tip, or None if it is absent. Raises `push_error` on a failure."""
        head, tracking = HEADS + self._branch, ORIGIN + self._branch
        try:
            if not self._repository.remote_refs(head):
                return None
            self._repository.fetch([f"+{head}:{tracking}"], self._spec["depth"])
        except GitError:
            raise push_error from None
        return self._repository.resolve(tracking)

    def _tree_of(self, commit: str) -> str:
        return self._repository.git("rev-parse", f"{commit}^{{tree}}")

    def _cherry_pick_onto(self, tip: str) -> str:
        """Returns the merged tree. The merge base is the start commit, whatever `tip`'s history."""
        theirs = self._commit(self._tree_of(tip), self._start)
        try:
            return self._repository.git("merge-tree", "--write-tree", theirs, self._work)
        except GitError:
            raise self._push_to_fallback_branch(
                "got commits that conflict with the agent's changes"
            ) from None

    def _push_to_fallback_branch(self, what_happened: str) -> GitError:
        fallback = f"{self._branch}-{self._work[:8]}"
        self._push_with_lease(self._work, fallback, None)
        return GitError(f'branch "{self._branch}" {what_happened}, so they are on "{fallback}"')

    def _push_with_lease(self, commit: str, branch: str, tip: str | None) -> None:
        """Pushes only if the branch is at `tip`. A plain push could restore removed commits."""
        lease = f"--force-with-lease={HEADS}{branch}:{tip or ''}"
        self._repository.run_on_remote("push", ["--quiet", lease], f"{commit}:{HEADS}{branch}")

    def _commit(self, tree: str, parent: str) -> str:
        return self._repository.git(
            *("commit-tree", tree, "-p", parent),
            stdin=self._spec["message"],
            GIT_AUTHOR_NAME=self._spec["author"],
            GIT_AUTHOR_EMAIL=COMMITTER_EMAIL,
            GIT_COMMITTER_NAME=COMMITTER_NAME,
            GIT_COMMITTER_EMAIL=COMMITTER_EMAIL,
        )
