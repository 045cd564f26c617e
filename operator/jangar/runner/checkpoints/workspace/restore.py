"""Puts a snapshot back into a new clone, or into an empty workspace."""

from collections.abc import Iterable
from pathlib import Path

from jangar.runner.checkpoints.archive import Archive
from jangar.runner.checkpoints.start import Workspace
from jangar.runner.checkpoints.workspace.leftovers import Leftovers
from jangar.runner.checkpoints.workspace.state import (
    GIT_FILES,
    LFS_OBJECTS,
    RepositoryState,
    git_for_plain_files,
    git_in,
)
from jangar.runner.git.changes import set_in_index
from jangar.runner.git.command import Git, GitError


class Mismatch(GitError):
    """The checkpoint does not fit this workspace, which is still as it was."""


def restore_workspace(workspace: Workspace, archive: Archive, scratch: Path) -> list[str]:
    """Returns the paths that could not be restored. Raises `GitError` or `OSError`."""
    root, manifest = Path(workspace.root), archive.manifest
    if not (states := manifest["repositories"]):
        return []
    if manifest["start"] != (workspace.clone and workspace.clone.commits.start):
        origin = f"commit {manifest['start']}" if manifest["start"] else "no repository"
        raise Mismatch(f"its changes are based on {origin}, which is not what this attempt has")
    env = workspace.env
    top = git_in(root, env) if workspace.clone else git_for_plain_files(root, env, scratch)
    try:
        _import_objects(top, archive, 0, states[0])
    except GitError as error:
        raise Mismatch(f"git does not take its objects: {error}") from None
    # An LFS file must be there before it is checked out. A nested repository needs its folder.
    inner = [name for name in archive.git_files if _is_inside_a_clone(root, name)]
    _write_files(root, archive, filter(_is_kept_of_a_clone, inner))
    _restore(top, states[0], scratch)
    missing = []
    for number, state in enumerate(states[1:], 1):
        if _is_below(root, folder := root / state["path"]) and (folder / ".git").is_dir():
            _import_objects(git := git_in(folder, env), archive, number, state)
            _restore(git, state, scratch)
        else:
            missing.append(state["path"])
    _write_files(root, archive, sorted(set(archive.git_files).difference(inner)))
    return missing


def _import_objects(git: Git, archive: Archive, number: int, state: RepositoryState) -> None:
    with archive.pack(number).open("rb") as pack:
        git("index-pack", "--stdin", stdin=pack)
    tips = "\n".join([state["files"], *state.get("refs", {}).values()])
    git("rev-list", "--objects", "--quiet", "--stdin", "--not", "--all", stdin=f"{tips}\n")


def _restore(git: Git, state: RepositoryState, scratch: Path) -> None:
    git("read-tree", "--reset", "-u", state["files"])
    if leftovers := Leftovers.read(git.folder / ".git"):
        leftovers.put_back(git, scratch)
        leftovers.write(git.folder / ".git")  # The ignore rules are those of the earlier attempt.
    if "index" not in state:
        git.attempt("read-tree", "--reset", "HEAD")  # Only a clone has a HEAD.
        return
    git("read-tree", "--reset", state["index"])
    set_in_index(git, state["conflicts"])
    old = git("for-each-ref", "--format=delete %(refname)", "refs/heads")
    git("update-ref", "--stdin", stdin=old and f"{old}\n")
    git(
        "update-ref",
        "--stdin",
        stdin="".join(f"update {r} {c}\n" for r, c in state["refs"].items()),
    )
    if branch := state["branch"]:
        git("symbolic-ref", "--", "HEAD", branch)
    else:
        git("update-ref", "--no-deref", "--", "HEAD", str(state["head"]))
    for stash, subject in reversed(state["stashes"]):
        git("update-ref", "--create-reflog", "-m", subject, "--", "refs/stash", stash)
    if excludes := state["excludes"]:
        (rules := git.folder / ".git/info/exclude").parent.mkdir(exist_ok=True)
        rules.write_bytes(
            f"{excludes}\n".encode() + (rules.read_bytes() if rules.exists() else b"")
        )


def _is_inside_a_clone(root: Path, name: str) -> bool:
    return (root / f"/{name}".partition("/.git/")[0].lstrip("/") / ".git/HEAD").exists()


def _is_kept_of_a_clone(name: str) -> bool:
    inner = f"/{name}/".partition("/.git/")[2]
    return inner.startswith(tuple(f"{each}/" for each in (*GIT_FILES, LFS_OBJECTS)))


def _is_below(root: Path, path: Path) -> bool:
    return path.resolve().is_relative_to(root)


def _write_files(root: Path, archive: Archive, names: Iterable[str]) -> None:
    for name in names:
        if _is_below(root, root / name):
            archive.extract_git_file(name, root / name)
