"""Downloads and uploads the files that a repository keeps in Git LFS."""

import hashlib
import re
import shutil
from collections.abc import Iterable
from typing import IO, Final
from urllib.parse import urlsplit

from jangar.comms.contracts.git import TOKEN_VARIABLE, USERNAME_VARIABLE
from jangar.runner.git.command import GitError
from jangar.runner.git.handoff import open_in
from jangar.runner.git.repository import Repository

_FILTER: Final = {
    "filter.lfs.process": "git-lfs filter-process",
    "filter.lfs.clean": "git-lfs clean -- %f",
    "filter.lfs.smudge": "git-lfs smudge -- %f",
    "filter.lfs.required": "true",
}
_HELPER: Final = (
    '!f() { printf "username=%s\\npassword=%s\\n" '
    f'"${USERNAME_VARIABLE}" "${TOKEN_VARIABLE}"; }}; f'
)
_POINTER: Final = re.compile(r"^version https://git-lfs\S+\noid sha256:([0-9a-f]{64})$", re.M)
MAX_POINTER_BYTES: Final = 1024


def is_used(repository: Repository) -> bool:
    search = ("grep", "-qE", r"^[^#]*filter=lfs", "HEAD", "--", ":(glob)**/.gitattributes")
    return repository.git.attempt(*search) is not None


def download(repository: Repository, commits: Iterable[str]) -> None:
    """Fetches these commits' files, and turns on the filter that checks them out."""
    if not shutil.which("git-lfs", path=repository.env.get("PATH")):
        raise GitError("the image of JANGAR_RUNNER_IMAGE has no git-lfs: install it")
    # These settings win over an .lfsconfig, by which a commit could name another server.
    server = repository.url.rstrip("/").removesuffix(".git") + ".git/info/lfs"
    for setting in (_FILTER | {"lfs.url": server, "lfs.pushurl": server}).items():
        repository.git("config", *setting)
    _call_server(repository, "fetch", "origin", *commits)


def upload(repository: Repository, commit: str, known: Iterable[str]) -> None:
    """Uploads the files whose pointers `commit` has, and the `known` commits have not."""
    git = repository.git
    small = f"--filter=blob:limit={MAX_POINTER_BYTES}"
    objects = git("rev-list", "--objects", "--no-object-names", small, commit, "--not", *known)
    kinds = git("cat-file", "--batch-check=%(objecttype) %(objectname)", stdin=objects)
    blobs = re.findall("^blob (.+)", kinds, re.M)
    ids = sorted(set(_POINTER.findall(git("cat-file", "--batch", stdin="\n".join(blobs)))))
    # A pointer with no file was not made by this agent: it came with a merge, or a copy.
    own = [each for each in ids if _take_from_workspace(repository, each)]
    for at in range(0, len(own), 1000):
        _call_server(repository, "push", "--object-id", "origin", *own[at : at + 1000])


def open_file(repository: Repository, blob: bytes) -> IO[bytes] | None:
    """Opens the workspace's file for a blob, if that is a pointer."""
    pointer = _POINTER.search(blob.decode(errors="replace"))
    return open_in(repository.workspace, f".git/{_path_of(pointer[1])}") if pointer else None


def _path_of(object_id: str) -> str:
    return f"lfs/objects/{object_id[:2]}/{object_id[2:4]}/{object_id}"


def _take_from_workspace(repository: Repository, object_id: str) -> bool:
    path = _path_of(object_id)
    if (target := repository.folder / path).exists():
        return True
    if (file := open_in(repository.workspace, f".git/{path}")) is None:
        return False
    target.parent.mkdir(parents=True, exist_ok=True)
    with file, target.open("wb") as copy:
        if hashlib.file_digest(file, "sha256").hexdigest() != object_id:
            raise GitError(f"the LFS file {object_id} is damaged")
        file.seek(0)
        shutil.copyfileobj(file, copy)
    return True


def _call_server(repository: Repository, *arguments: str) -> None:
    """A credential helper is used, since a fixed header would clash with one that LFS hands out."""
    git = repository.git.with_settings({"lfs.locksverify": "false"})
    if repository.token:
        server = urlsplit(repository.url)
        helper = {f"credential.{server.scheme}://{server.netloc}.helper": _HELPER}
        login = {name: repository.env[name] for name in (USERNAME_VARIABLE, TOKEN_VARIABLE)}
        git = git.with_settings(helper).with_env(**login)
    repository.call_server(git, "lfs", *arguments)
