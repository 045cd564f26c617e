"""Clones a repository's submodules, each into a git directory of its own."""

import hashlib
import re
from collections.abc import Collection
from typing import Final
from urllib.parse import urljoin, urlsplit

from jangar.comms.contracts.git import TOKEN_VARIABLE, GitSpec
from jangar.runner.git import lfs
from jangar.runner.git.changes import MAX_NESTED_REPOSITORIES
from jangar.runner.git.clone.checkout import check_out, remove, set_head
from jangar.runner.git.command import HEADS, ORIGIN, GitError
from jangar.runner.git.repository import Repository, depth_options

_SSH_URL: Final = re.compile(r"(?:ssh://)?(?:[\w.-]+@)?([\w.-]+)(?::\d+(?=/))?[:/](?!/)(.+)")


def submodule_urls(repository: Repository, commit: str) -> dict[str, tuple[str, str]]:
    """Returns the name and the HTTP address of each submodule of a commit, by its path."""
    listing = repository.git.attempt("config", "-z", "--list", f"--blob={commit}:.gitmodules")
    values = dict(entry.partition("\n")[::2] for entry in (listing or "").split("\0"))
    names = [m[1] for key in values if (m := re.fullmatch(r"submodule\.(.+)\.path", key))]
    return {
        values[f"submodule.{name}.path"]: (name, _http_url(url, repository.url))
        for name in names
        if (url := values.get(f"submodule.{name}.url"))
    }


def clone_submodules(
    parent: Repository, spec: GitSpec, trusted: Collection[str] | None, depth: int = 1
) -> None:
    """The credential goes only to the run's own server, and there only to the `trusted` URLs.

    An agent can add a submodule on its branch, and must not get to read a repository by that. With
    `trusted` as None, all are trusted, as those of a submodule are.
    """
    declared = submodule_urls(parent, "HEAD")
    for path, commit in parent.git.gitlinks("HEAD").items():
        if path not in declared:
            continue
        if depth > MAX_NESTED_REPOSITORIES:  # A checkpoint reads no deeper.
            limit = MAX_NESTED_REPOSITORIES
            raise GitError(f"the repository has submodules more than {limit} deep")
        name, url = declared[path]
        is_own_server = urlsplit(url)[:2] == urlsplit(spec["url"])[:2]
        env = dict(parent.env)
        if not (is_own_server and (trusted is None or url in trusted)):
            env.pop(TOKEN_VARIABLE, None)
        folder = parent.workspace / path
        directory = f"module-{hashlib.sha256(bytes(folder)).hexdigest()[:16]}"
        module = Repository(url, folder, env, directory)
        try:
            _clone(module, commit, spec)
        except GitError as error:
            raise GitError(f'submodule "{path}": {error}') from None
        copy = parent.git.with_env(GIT_DIR=str(parent.workspace / ".git"))
        copy("config", f"submodule.{name}.url", url)
        clone_submodules(module, spec, None, depth + 1)


def _clone(module: Repository, commit: str, spec: GitSpec) -> None:
    for folder in (module.folder, module.workspace):
        remove(folder)
    module.workspace.mkdir()
    module.git("init", "--quiet", "--bare", "--template=")
    refspecs = [f"+{HEADS}*:{ORIGIN}*", f"+{commit}:refs/remotes/pinned"]
    module.fetch(refspecs, *depth_options(spec["depth"]))
    set_head(module, commit, None)
    if spec.get("lfs") and lfs.is_used(module):
        lfs.download(module, [commit])
    check_out(module)


def _http_url(url: str, parent_url: str) -> str:
    if url.startswith(("./", "../")):
        return urljoin(parent_url.rstrip("/") + "/", url)
    if match := _SSH_URL.fullmatch(url):
        parent = urlsplit(parent_url)
        is_same = match[1] == parent.hostname
        server = f"{parent.scheme}://{parent.netloc}" if is_same else f"https://{match[1]}"
        return f"{server}/{match[2]}"
    return url
