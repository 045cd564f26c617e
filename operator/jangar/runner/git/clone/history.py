"""Finds the commit that an attempt starts from, and fetches the history that it needs."""

import json
from contextlib import suppress
from typing import Final, NamedTuple

from jangar.comms.contracts.git import START_VARIABLE, GitSpec, StartCommits, is_object_id
from jangar.runner.git.command import HEADS, ORIGIN, Git, GitError
from jangar.runner.git.repository import Repository, depth_options

#: A shallow clone is deepened by these steps, until its branch and the base have a common commit.
DEEPEN_STEPS: Final = (32, 256, 2048)
#: How many commits of the base are checked for being the squash of a branch.
MAX_SQUASH_CANDIDATES: Final = 200


class RemoteRefs(NamedTuple):
    #: A full ref of the server, or a commit.
    source: str
    #: The name of `source` if that is a branch, or else the default branch.
    base: str
    default_branch: str
    branch_exists: bool


def find_refs(repository: Repository, spec: GitSpec) -> RemoteRefs:
    ref, branch = spec["ref"] or "HEAD", spec["branch"]
    candidates = (HEADS + ref, f"refs/tags/{ref}", ref)
    folders = [HEADS + branch[:at] for at, each in enumerate(branch) if each == "/"]
    own = (HEADS + branch, f"{HEADS}{branch}/*", *folders)
    found = repository.remote_refs("HEAD", *candidates, *own)
    if ref == "HEAD" and ref not in found:
        raise GitError(f"{spec['url']} has no default branch: push a commit to it, or set git.ref")
    source = found[ref] if ref == "HEAD" else next((c for c in candidates if c in found), ref)
    if not (ref == "HEAD" or source in found or is_object_id(source)):
        raise GitError(f'{spec["url"]} has no branch or tag "{ref}": correct git.ref')
    default = found.get("HEAD", "").removeprefix(HEADS)
    base = source.removeprefix(HEADS) if source.startswith(HEADS) else default
    if spec["pullRequest"] and branch == base:
        raise GitError(
            f'a pull request cannot go from "{branch}" into itself: choose another git.branch, '
            "or set git.pullRequest to false"
        )
    for name in found if spec["push"] else ():
        if name in folders or name.startswith(f"{HEADS}{branch}/"):
            raise GitError(
                f'the repository has a branch "{name.removeprefix(HEADS)}", and git allows no '
                f'"{branch}" beside it: rename that branch, or choose another git.branch'
            )
    return RemoteRefs(source, base, default, branch_exists=HEADS + branch in found)


def fetch_history(repository: Repository, spec: GitSpec, refs: RemoteRefs) -> StartCommits:
    """The work starts on its branch if that exists and is not merged, and else on its ref."""
    git, branch = repository.git, spec["branch"]
    head = ORIGIN + refs.base if refs.source.startswith(HEADS) else refs.source
    head = head if head.startswith("refs/") else "refs/jangar/start"
    branches = {refs.base, branch} if refs.branch_exists else {refs.base}
    if spec.get("submodules"):
        branches.add(refs.default_branch)
    refspecs = {f"+{refs.source}:{head}", *(f"+{HEADS}{b}:{ORIGIN}{b}" for b in branches if b)}
    repository.fetch(refspecs, *depth_options(spec["depth"]))
    if (start := git.resolve(head)) is None:
        raise GitError(f'"{spec["ref"]}" is not a commit: correct git.ref')
    tip = git.resolve(ORIGIN + branch) if refs.branch_exists else None
    base = git.resolve(ORIGIN + refs.base)
    is_compared = tip or not (refs.source.startswith("refs/tags/") or is_object_id(refs.source))
    for step in DEEPEN_STEPS if spec["depth"] and base and is_compared else ():
        if not git.attempt("merge-base", tip or start, str(base)):
            repository.fetch(refspecs, f"--deepen={step}")
    if resumed := _fetch_checkpoints_commits(repository, spec):
        return resumed._replace(base=base)
    # Another branch, such as one for a release, may lag behind the base on purpose.
    is_for_one_change = branch != refs.base and (
        spec["pullRequest"] or branch.startswith("jangar/")
    )
    is_merged = tip and base and is_for_one_change and _is_merged(git, tip, base)
    return StartCommits(start if is_merged else tip or start, tip, base)


def _fetch_checkpoints_commits(repository: Repository, spec: GitSpec) -> StartCommits | None:
    """Returns the commits that the attempt's checkpoint builds on, if the server still has them."""
    git = repository.git
    commits = StartCommits.parse(json.loads(repository.env.get(START_VARIABLE) or "null"))
    for name, commit in commits._asdict().items() if commits else ():
        if commit and not git.resolve(commit):
            with suppress(GitError):  # The runner then says that it cannot restore the checkpoint.
                repository.fetch([f"+{commit}:refs/jangar/{name}"], *depth_options(spec["depth"]))
    is_whole = commits and all(git.resolve(each) for each in (commits.start, commits.tip) if each)
    return commits if is_whole else None


def _is_merged(git: Git, tip: str, base: str) -> bool:
    """Whether the base has had all of a branch's changes: by a merge, a squash or a rebase."""
    if git.has_changes_of(base, tip):
        return True
    if not (fork := git.attempt("merge-base", tip, base)):
        return False
    # The base may have changed the same lines again, so look for the commit that took them in.
    paths = git.entries("diff-tree", "-r", "-z", "--name-only", fork, tip)[:100]
    walk = ("rev-list", "--first-parent", "--reverse", f"{fork}..{base}", "--", *paths)
    candidates = git.with_env(GIT_LITERAL_PATHSPECS="1")(*walk).split()[:MAX_SQUASH_CANDIDATES]
    return any(git.has_changes_of(commit, tip) for commit in candidates)
