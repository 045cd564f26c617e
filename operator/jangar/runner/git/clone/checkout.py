"""Checks out a trusted git directory, and gives the agent a copy of that directory."""

import shutil
import time
from pathlib import Path

from jangar.runner.git.command import HEADS, ORIGIN
from jangar.runner.git.repository import Repository


def set_head(repository: Repository, commit: str, branch: str | None) -> None:
    git = repository.git
    if branch:
        git("symbolic-ref", "HEAD", HEADS + branch)
        git("update-ref", "HEAD", commit)
    else:
        git("update-ref", "--no-deref", "HEAD", commit)
    git("config", "core.bare", "false")
    git("config", "remote.origin.url", repository.url)
    git("config", "remote.origin.fetch", f"+{HEADS}*:{ORIGIN}*")


def check_out(repository: Repository) -> None:
    """Checks out HEAD, and deletes what an earlier agent left, except for ignored files."""
    git = repository.in_workspace
    git("read-tree", "--reset", "-u", "HEAD")
    git("clean", "-ffdq", "--exclude=/lost+found")
    # Git reads a file again if it is as new as the index. A blob that does not follow its
    # attributes then shows as changed, and the agent would commit that change.
    if git.attempt("diff-files", "--quiet", "--ignore-submodules=all") is None:
        time.sleep(1.1)
        (repository.folder / "index").touch()
    shutil.copytree(repository.folder, repository.workspace / ".git", dirs_exist_ok=True)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
