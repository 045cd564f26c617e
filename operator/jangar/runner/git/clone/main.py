"""Clones into the git directory that the push will trust, and gives the agent a copy of it."""

import os
import re
from pathlib import Path
from typing import Final

from jangar.comms.contracts.git import GitSpec
from jangar.runner.git import lfs
from jangar.runner.git.clone.checkout import check_out, remove, set_head
from jangar.runner.git.clone.history import fetch_history, find_refs
from jangar.runner.git.clone.submodules import clone_submodules, submodule_urls
from jangar.runner.git.command import HEADS, ORIGIN, GitError
from jangar.runner.git.handoff import CloneInfo
from jangar.runner.git.repository import Repository

#: A setting that holds the branch into which a pull request would be merged.
BASE_SETTING: Final = "jangar.base"
#: A setting that holds `StartCommits.tip`, or nothing if the branch did not exist.
TIP_SETTING: Final = "jangar.tip"

#: This file in the workspace's .git holds the uid of the run that cloned it.
_MARKER_FILE: Final = "jangar-run"
_TEMPLATE: Final = re.compile(r"(.+/)?pull_request_template\.md", re.IGNORECASE)


def clone(repository: Repository, spec: GitSpec) -> str:
    """Clones the repository, and returns a line for the log."""
    git, workspace = repository.git, repository.workspace
    if _earlier_run(workspace) == spec["runUid"] and not spec["push"]:
        return "An earlier step or attempt has cloned the workspace, which stays as it is"
    remove(repository.folder)
    git("init", "--quiet", "--bare", "--template=")
    refs = find_refs(repository, spec)
    commits = fetch_history(repository, spec, refs)
    on_base = refs.base if refs.source.startswith(HEADS) else None
    set_head(
        repository, commits.start, spec["branch"] if spec["push"] or refs.branch_exists else on_base
    )
    git("config", BASE_SETTING, refs.base)
    git("config", TIP_SETTING, commits.tip or "")
    if git.resolve(default := ORIGIN + refs.default_branch):
        git("symbolic-ref", f"{ORIGIN}HEAD", default)

    remove(workspace / ".git")
    (workspace / ".git").mkdir()
    marker = workspace / ".git" / _MARKER_FILE
    marker.touch()  # This lets the next clone replace an interrupted one.
    if spec.get("lfs"):  # The agent has no credential, and needs the files of what it may merge.
        lfs.download(repository, {commits.start, *git("rev-parse", "--remotes").split()})
    check_out(repository)
    if spec.get("submodules"):
        trusted = [url for _, url in submodule_urls(repository, default).values()]
        clone_submodules(repository, spec, trusted)
    CloneInfo(
        run_uid=spec["runUid"],
        commits=commits,
        pushes=spec["push"],
        pushes_on_failure=spec.get("pushesOnFailure", False),
        lfs=spec.get("lfs", False),
        warnings=warnings_about(repository, spec),
        template=None if commits.start == commits.tip else template_in(repository, spec),
    ).write(workspace)
    marker.write_text(spec["runUid"])
    return f"Cloned {spec['url']} at {commits.start}"


def warnings_about(repository: Repository, spec: GitSpec) -> list[str]:
    """Returns a sentence for each feature that the repository uses and the run says nothing of."""
    warnings = []
    if "submodules" not in spec and repository.git.gitlinks("HEAD"):
        warnings.append("The repository has submodules, which were not cloned: set git.submodules")
    if "lfs" not in spec and lfs.is_used(repository):
        warnings.append(
            "The repository uses Git LFS, so some files are only pointers, and new ones are not "
            "stored in LFS: set git.lfs"
        )
    return warnings


def template_in(repository: Repository, spec: GitSpec) -> str | None:
    """Returns the path of the repository's template for pull requests, if the run opens one."""
    if not spec["pullRequest"]:
        return None
    folders = (".", ".gitea/", ".github/", "docs/")
    paths = repository.git.entries("ls-tree", "-z", "--name-only", "HEAD", "--", *folders)
    return next(filter(_TEMPLATE.fullmatch, paths), None)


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
