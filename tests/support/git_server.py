"""A real git server on loopback, `git http-backend`, on the origin of the double of GitHub's API.

It asks for the credentials that the double knows, and lets a token that may only read not push.
"""

import asyncio
import base64
import os
import subprocess
import tempfile
from pathlib import Path

import pytest
from aiohttp import web

from tests.support.github import GitHubDouble

REPOSITORY = "acme/shop"
_ENV = {
    "PATH": os.environ["PATH"],
    "GIT_CONFIG_NOSYSTEM": "1",
    **{f"GIT_{who}_NAME": "Test" for who in ("AUTHOR", "COMMITTER")},
    **{f"GIT_{who}_EMAIL": "test@example.com" for who in ("AUTHOR", "COMMITTER")},
}


def git(folder, *arguments):
    done = subprocess.run(
        ["git", "-C", folder, *arguments], env=_ENV, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


class Repository:
    """One repository of the server, as its owner sees it."""

    def __init__(self, folder, url):
        self.folder, self.url = folder, url
        #: Whether it can be read with no credential.
        self.is_public = False
        folder.mkdir(parents=True)
        self.git("init", "--bare", "--initial-branch=main")
        self.git("config", "http.receivepack", "true")

    def git(self, *arguments):
        return git(self.folder, *arguments).strip()

    def branches(self):
        return self.git("for-each-ref", "--format=%(refname:short)", "refs/heads").split()

    def tip(self, branch="main"):
        return self.git("rev-parse", branch)

    def subjects(self, branch):
        """Of the branch's commits, newest first."""
        return self.git("log", "--format=%s", branch).splitlines()

    def files(self, branch="main"):
        """The text of each file, or where a link points."""
        listing = git(self.folder, "ls-tree", "-rz", branch).split("\0")[:-1]
        entries = [entry.split("\t", 1) for entry in listing]
        return {
            path: git(self.folder, "cat-file", "blob", kind.split()[2])
            for kind, path in entries
            if " blob " in kind
        }

    def commit(self, script, branch="main", subject="A person's commit"):
        """Commit what a shell script does to a checkout. A new branch starts from main."""
        with tempfile.TemporaryDirectory() as checkout:
            git(checkout, "clone", self.folder, ".")
            if branch in self.branches():
                git(checkout, "checkout", branch)
            subprocess.run(["sh", "-ec", script], cwd=checkout, env=_ENV, check=True)
            git(checkout, "add", "--all")
            git(checkout, "commit", "--message", subject)
            git(checkout, "push", "origin", f"HEAD:refs/heads/{branch}")
        return self.tip(branch)


class GitServer(GitHubDouble):
    def __init__(self, root, tls=None):
        super().__init__(tls)
        self._root = Path(root)
        #: By `owner/repo`.
        self.repositories = {}
        self.app.router.add_route("*", "/{owner}/{repo}.git/{rest:.*}", self._serve)

    @property
    def repository(self):
        return self.repositories[REPOSITORY]

    def create(self, name, script="echo hello > README.md"):
        """A repository whose main has what the script writes, or no commit if there is none."""
        repository = Repository(self._root / f"{name}.git", f"{self.url}/{name}.git")
        if script:
            repository.commit(script, subject="Start")
        self.repositories[name] = repository
        return repository

    def git_calls(self, service):
        """The requests that carried `upload-pack` (a fetch) or `receive-pack` (a push)."""
        return [call for call in self.calls if call.path.endswith(f"/git-{service}")]

    async def _serve(self, request):
        name = "{owner}/{repo}".format(**request.match_info)
        writes = "git-receive-pack" in request.path_qs
        if name not in self.repositories:
            return web.Response(status=404, text="Repository not found.")
        if writes or not self.repositories[name].is_public:
            token = token_of(request.headers.get("Authorization", ""))
            if not self.accepts(token, name):
                challenge = {"WWW-Authenticate": 'Basic realm="git"'}
                return web.Response(status=401, text="Invalid token.", headers=challenge)
            grant = self.grants.get(token)
            if writes and grant and (grant.permissions or {}).get("contents") == "read":
                return web.Response(status=403, text="Write access to repository not granted.")
        return await self._backend(request)

    async def _backend(self, request):
        env = {
            **_ENV,
            "GIT_PROJECT_ROOT": str(self._root),
            "GIT_HTTP_EXPORT_ALL": "1",
            "GIT_PROTOCOL": request.headers.get("Git-Protocol", ""),
            "REQUEST_METHOD": request.method,
            "PATH_INFO": request.path,
            "QUERY_STRING": request.query_string,
            "CONTENT_TYPE": request.content_type,
        }
        body = await request.content.read()
        done = await asyncio.to_thread(
            subprocess.run, ["git", "http-backend"], env=env, input=body, capture_output=True
        )
        head, _, content = done.stdout.partition(b"\r\n\r\n")
        headers = dict(line.split(": ", 1) for line in head.decode().splitlines())
        status = int(headers.pop("Status", "200").split()[0])
        return web.Response(status=status, headers=headers, body=content)


def token_of(authorization):
    """The password of a header for basic authentication."""
    if not authorization.startswith("Basic "):
        return ""
    return base64.b64decode(authorization.removeprefix("Basic ")).decode().partition(":")[2]


@pytest.fixture
def git_server(tmp_path_factory):
    """With the private repository acme/shop, whose main holds a README.md."""
    with GitServer(tmp_path_factory.mktemp("git")) as server:
        server.create(REPOSITORY)
        yield server
