"""Pushes the agent's work to the run's branch. It never overwrites a commit."""

import re
from contextlib import suppress
from typing import Final

from jangar.comms.contracts.git import GitSpec, Push
from jangar.runner.git import lfs
from jangar.runner.git.clone.main import BASE_SETTING, TIP_SETTING, template_in, warnings_about
from jangar.runner.git.command import HEADS, ORIGIN, GitError
from jangar.runner.git.push.guard import PushGuard
from jangar.runner.git.push.work import WorkCommits, import_work
from jangar.runner.git.repository import Repository, depth_options

#: A push is retried when someone else has moved the branch, up to this many tries in all.
MAX_PUSH_TRIES: Final = 5
WORKFLOWS: Final = ".github/workflows"
_WORKFLOW_REFUSAL: Final = re.compile("refusing to allow .* workflow")


def push(repository: Repository, spec: GitSpec) -> Push:
    """Raises `GitError` unless the branch then has the work. Its text says where else that is."""
    work = import_work(repository, spec)
    pusher = _Pusher(repository, spec, WorkCommits(repository, spec, work))
    if not work.has_succeeded:
        raise GitError(pusher.push_unfinished() or "it had changed nothing")
    try:
        return pusher.push()
    except _NotReady as problem:
        elsewhere = spec.get("pushesOnFailure") and pusher.push_unfinished()
        raise GitError(f"{problem}; {elsewhere}" if elsewhere else str(problem)) from None


class _NotReady(GitError):
    """The work is half done or ambiguous, so it must not go to the run's branch."""


class _Pusher:
    def __init__(self, repository: Repository, spec: GitSpec, commits: WorkCommits) -> None:
        git = self._git = repository.git
        self._repository, self._spec, self._commits = repository, spec, commits
        self._branch, self._base = spec["branch"], git("config", BASE_SETTING) or None
        #: The branch's tip on the server, as far as is known.
        self._tip = git.resolve(ORIGIN + self._branch)
        #: The tip that the work builds on. After a resume, the branch may have moved past it.
        recorded = git.attempt("config", TIP_SETTING)
        self._start_tip = self._tip if recorded is None else recorded or None

    def push(self) -> Push:
        git, commits, spec = self._git, self._commits, self._spec
        if self._base not in (None, self._branch) and commits.head != commits.start:
            with suppress(GitError):  # The agent may have fetched and merged a newer base.
                self._fetch(str(self._base))
        if problem := commits.problem(self._known()):
            raise _NotReady(problem)
        work = commits.kept() if spec.get("keepsCommits") else commits.squashed(self._known())
        warnings = warnings_about(self._repository, spec)
        if work is None:
            return Push(False, self._tip, self._base, warnings)
        PushGuard(self._repository, spec, self._known()).check(work)
        if self._start_tip and not git.is_ancestor(self._start_tip, work):
            work = self._after_merged_branch(work, self._start_tip)
        self._prepare(work)
        try:
            tip = self._push_to_branch(work)
        except GitError as error:
            if not _WORKFLOW_REFUSAL.search(str(error)):
                raise
            tip = self._push_on_new_base(work, error)
        return Push(True, tip, self._base, warnings, template_in(self._repository, spec))

    def push_unfinished(self) -> str | None:
        """Pushes the work to a branch of its own, and returns a sentence that says which."""
        if (work := self._commits.squashed(self._known())) is None:
            return None
        branch = f"{self._branch}-unfinished-{work[:8]}"
        try:
            PushGuard(self._repository, self._spec, self._known()).check(work)
            self._prepare(work)
            self._push_with_lease(work, branch, None)
        except GitError as error:
            return f"its unfinished work could not be pushed: {error}"
        return f'its unfinished work is on branch "{branch}"'

    def _known(self) -> list[str]:
        """Returns commits that the server has."""
        tips = self._git("rev-parse", "--remotes", "--glob=refs/jangar", "HEAD").split()
        return [*tips, self._start_tip] if self._start_tip else tips

    def _after_merged_branch(self, work: str, old_tip: str) -> str:
        """The work started from the base, as the branch had been merged. Its old tip is kept."""
        commits = self._commits
        if self._spec.get("keepsCommits"):
            return commits.commit(commits.tree, work, old_tip)
        return commits.commit(commits.tree, *self._parents(work), old_tip)

    def _prepare(self, work: str) -> None:
        if self._spec.get("workflows") is False and self._changes_workflows(work):
            raise GitError(f"the agent changed {WORKFLOWS}, and git.workflows is false")
        if self._spec.get("lfs"):
            lfs.upload(self._repository, work, self._known())

    def _changes_workflows(self, work: str) -> bool:
        """Whether the work has a workflow file that neither its start nor a merged commit has."""
        origins = [self._commits.start, *self._commits.origins(work, self._known())]
        diff = ("diff-tree", "-r", "-z", "--name-only", "--no-renames")
        changed = [set(self._git.entries(*diff, each, work, "--", WORKFLOWS)) for each in origins]
        return bool(set.intersection(*changed))

    def _push_to_branch(self, work: str) -> str:
        """Returns the tip of the branch, which then has the changes."""
        for _ in range(MAX_PUSH_TRIES):
            if (commit := self._on_top_of_tip(work)) == self._tip:
                return commit
            try:
                self._push_with_lease(commit, self._branch, self._tip)
                return commit
            except GitError as error:
                # Someone may have moved or deleted the branch, or only the answer was lost.
                expected, self._tip = self._tip, self._fetch_tip(error)
                if self._tip == expected:
                    raise
        raise self._set_aside(work, f"moved {MAX_PUSH_TRIES} times while the changes were pushed")

    def _on_top_of_tip(self, work: str) -> str:
        """Returns a commit that has the work and follows the tip, or the tip if that has it."""
        git, commits, tip = self._git, self._commits, self._tip
        start = self._start_tip or commits.start
        if tip is None or tip == start:
            return work
        if git.is_ancestor(tip, work) and not git.is_ancestor(tip, start):
            return work
        if has_only_grown := git.is_ancestor(start, tip):
            tree = git.merged_tree(tip, work)
        else:  # Commits that were taken off the branch must not come back.
            ours, theirs = (commits.commit(git.tree_of(each), start) for each in (work, tip))
            tree = git.merged_tree(theirs, ours)
        if tree is None:
            raise self._set_aside(work, "got commits that conflict with the agent's changes")
        is_kept = self._spec.get("keepsCommits") and has_only_grown
        others = [work] if is_kept else commits.origins(work, self._known())
        others = [c for c in others if not (git.is_ancestor(c, start) or git.is_ancestor(c, tip))]
        return (
            tip if tree == git.tree_of(tip) and not others else commits.commit(tree, tip, *others)
        )

    def _push_on_new_base(self, work: str, refusal: GitError) -> str:
        """GitHub also refuses a branch whose workflow files are only older than the base's."""
        git, commits = self._git, self._commits
        if self._changes_workflows(work):
            raise GitError(f"{refusal}. The agent changed {WORKFLOWS}: set git.workflows")
        base = self._base and self._fetch(self._base)
        if not base or git.is_ancestor(base, work):
            raise refusal
        if (tree := git.merged_tree(base, work)) is None:
            raise GitError(f'{refusal}. The changes conflict with "{self._base}", which has moved')
        parents = [work] if self._spec.get("keepsCommits") else self._parents(work)
        parents = [each for each in parents if each == self._tip or not git.is_ancestor(each, base)]
        return self._push_to_branch(commits.commit(tree, *parents, base))

    def _parents(self, commit: str) -> list[str]:
        return self._git("rev-parse", f"{commit}^@").split()

    def _fetch(self, branch: str, *options: str) -> str | None:
        self._repository.fetch([f"+{HEADS}{branch}:{ORIGIN}{branch}"], "--no-tags", *options)
        return self._git.resolve(ORIGIN + branch)

    def _fetch_tip(self, push_error: GitError) -> str | None:
        """Returns the branch's tip, or None if it is absent. Raises `push_error` on a failure."""
        head = HEADS + self._branch
        try:
            tip = self._repository.remote_refs(head).get(head)
            if tip in (None, self._tip):
                return tip
            # A branch that the clone did not have may bring a long history.
            return self._fetch(
                self._branch, *depth_options(None if self._tip else self._spec["depth"])
            )
        except GitError:
            raise push_error from None

    def _set_aside(self, work: str, what_happened: str) -> GitError:
        fallback = f"{self._branch}-{work[:8]}"
        self._push_with_lease(work, fallback, None)
        return GitError(f'branch "{self._branch}" {what_happened}, so they are on "{fallback}"')

    def _push_with_lease(self, commit: str, branch: str, tip: str | None) -> None:
        """Pushes only if the branch is at `tip`. A plain push could restore removed commits."""
        lease = f"--force-with-lease={HEADS}{branch}:{tip or ''}"
        self._repository.run_on_remote("push", ["--quiet", lease], f"{commit}:{HEADS}{branch}")
