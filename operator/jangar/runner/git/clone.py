"""Clones into the git directory that the push will trust, and gives the agent a copy of it."""

import os
import re
import shutil
from pathlib import Path
from typing import Final, NamedTuple

from jangar.comms.contracts.git import GitSpec
from jangar.runner.git.repository import GitError, Repository

HEADS: Final = "refs/heads/"
ORIGIN: Final = "refs/remotes/origin/"
#: A setting that holds the branch into which a pull request would be merged.
BASE_SETTING: Final = "jangar.base"

#: This file in the workspace's .git holds the uid of the run that cloned it.
_MARKER_FILE: Final = "jangar-run"


class _StartPoint(NamedTuple):
    #: A full ref of the server, or a commit.
    source: str
    #: The name of `source` if that is a branch, or else the default branch.
    base: str
    branch_exists: bool


def clone(repository: Repository, spec: GitSpec) -> str:
    """Clones the repository, and returns a line for the log."""
    earlier_run = _earlier_run(repository.workspace)
    if earlier_run == spec["runUid"] and not spec["push"]:
        return "An earlier step or attempt has cloned the workspace, which stays as it is"
    shutil.rmtree(repository.folder, ignore_errors=True)
    repository.git("init", "--quiet", "--bare", "--template=")
    commit = _fetch(repository, spec, _find_start(repository, spec))
    _check_out(repository, spec["runUid"])
    return f"Cloned {spec['url']} at {commit}"


def _earlier_run(workspace: Path) -> str | None:
    """Returns the uid of the run that cloned into this workspace earlier, if any.

    Raises `GitError` if the workspace holds other files, because a clone would delete them.
    """
    if (marker := workspace / ".git" / _MARKER_FILE).is_file():
        with marker.open(errors="replace") as file:
            return file.read(100)
    if name := next((files[0] for _, _, files in os.walk(workspace) if files), None):
        raise GitError(
            f"the workspace holds files that Jangar did not clone, such as {name!r}: "
            "empty its volume, or mount that elsewhere"
        )
    return None


def _find_start(repository: Repository, spec: GitSpec) -> _StartPoint:
    ref, branch = spec["ref"] or "HEAD", spec["branch"]
    candidates = (HEADS + ref, f"refs/tags/{ref}", ref)
    found = repository.remote_refs("HEAD", *candidates, HEADS + branch)
    if ref == "HEAD" and ref not in found:
        raise GitError(f"{spec['url']} has no default branch: push a commit to it, or set git.ref")
    source = found[ref] if ref == "HEAD" else next((c for c in candidates if c in found), ref)
    if not (ref == "HEAD" or source in found or re.fullmatch("[0-9a-f]{40}", source)):
        raise GitError(f'{spec["url"]} has no branch or tag "{ref}": correct git.ref')
    base = (source if source.startswith(HEADS) else found.get("HEAD", "")).removeprefix(HEADS)
    if spec["pullRequest"] and branch == base:
        raise GitError(
            f'a pull request cannot go from "{branch}" into itself: choose another git.branch, '
            "or set git.pullRequest to false"
        )
    return _StartPoint(source, base, branch_exists=HEADS + branch in found)


def _fetch(repository: Repository, spec: GitSpec, start: _StartPoint) -> str:
    """Sets HEAD to where the work starts: on its branch if that exists, and else on its ref."""
    source, branch = start.source, spec["branch"]
    is_branch = source.startswith(HEADS)
    head = ORIGIN + start.base if is_branch else source
    head = head if head.startswith("refs/") else "refs/jangar/start"
    refspecs = {f"+{source}:{head}"}
    if start.branch_exists:
        head = f"{ORIGIN}{branch}"
        refspecs.add(f"+{HEADS}{branch}:{head}")
    repository.fetch(refspecs, spec["depth"])
    if (commit := repository.resolve(head)) is None:
        raise GitError(f'"{spec["ref"]}" is not a commit: correct git.ref')
    if name := branch if spec["push"] or start.branch_exists else is_branch and start.base:
        repository.git("symbolic-ref", "HEAD", f"{HEADS}{name}")
        repository.git("update-ref", "HEAD", commit)
    else:
        repository.git("update-ref", "--no-deref", "HEAD", commit)
    for setting in (
        ("core.bare", "false"),
        ("remote.origin.url", spec["url"]),
        ("remote.origin.fetch", f"+{HEADS}*:{ORIGIN}*"),
        (BASE_SETTING, start.base),
    ):
        repository.git("config", *setting)
    return commit


def _check_out(repository: Repository, run_uid: str) -> None:
    """Checks out HEAD, and deletes what an earlier agent left, except for ignored files."""
    copy = repository.workspace / ".git"
    if copy.is_symlink():
        copy.unlink()
    elif copy.exists():
        shutil.rmtree(copy)
    copy.mkdir()
    (copy / _MARKER_FILE).touch()  # This lets the next clone replace an interrupted one.
    repository.run_in_workspace("read-tree", "--reset", "-u", "HEAD")
    repository.run_in_workspace("clean", "-ffdq", "--exclude=/lost+found")
    shutil.copytree(repository.folder, copy, dirs_exist_ok=True)
    (copy / _MARKER_FILE).write_text(run_uid)
