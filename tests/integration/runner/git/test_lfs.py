"""Git LFS, against a real Gitea."""

import uuid

import pytest

from jangar.comms.contracts.git import SECRET_PREFIX, USERNAME_VARIABLE
from jangar.dev.forge.setup import create_repository
from tests.support.gitea import gitea  # noqa: F401
from tests.support.loopback import LoopbackServer

POINTER = b"version https://git-lfs"


@pytest.fixture
def album(gitea, attempt):  # noqa: F811
    """A repository whose main has one file in LFS. It makes attempts, and reads from the server."""
    repository = create_repository(gitea, uuid.uuid4().hex, is_private=True)
    url, login = f"{repository.url}.git", {USERNAME_VARIABLE: repository.account}

    def album(nats=None, **git):
        return attempt({"url": url, **git}, token=gitea.password, nats=nats, **login)

    album.read = lambda kind, path: repository.call("GET", f"{kind}/{path}?ref=work")
    album(lfs=True, branch="main").clone().agent("git lfs track '*.png'; echo old > old.png").push()
    return album


def test_files_are_checked_out_and_new_ones_are_stored_in_lfs(album):
    run = album(lfs=True).clone()
    assert run.shell("git status --short; cat old.png") == "old"
    assert run.agent("echo new > new.png").push().warnings == []
    assert album.read("raw", "new.png").startswith(POINTER)
    assert album.read("media", "new.png") == b"new\n"


def test_secret_in_a_file_of_lfs_is_not_pushed(album):
    run = album(lfs=True).clone().agent("echo the-models-key > new.png")
    run.env[f"{SECRET_PREFIX}0"] = "the-models-key"
    assert 'Secrets is in "new.png"' in run.failure("push")


def test_new_file_comes_back_with_a_checkpoint(album, nats_server):
    first = album(nats_server.url, lfs=True).clone().agent("echo new > new.png")
    album(nats_server.url, lfs=True).resuming(first).clone().agent("grep new new.png").push()
    assert album.read("media", "new.png") == b"new\n"


def test_agent_can_merge_a_base_that_has_new_files(album):
    album(lfs=True).clone().agent("touch of-work").push()
    album(lfs=True, branch="main").clone().agent("echo later > later.png").push()
    album(lfs=True).clone().agent("git merge --no-edit origin/main; grep later later.png").push()
    assert album.read("media", "later.png") == b"later\n"


def test_run_warns_of_lfs_that_it_says_nothing_of(album):
    run = album().clone().agent("true")
    (warning,) = run.push().warnings
    assert "set git.lfs" in warning and warning in run.pod.said


def test_commit_cannot_name_another_server(album):
    with LoopbackServer() as other:
        script = f"git config -f .lfsconfig lfs.url {other.url}; echo new > new.png"
        album(lfs=True).clone().agent(script).push()
        assert album(lfs=True).clone().shell("cat new.png") == "new"
    assert other.calls == []


def test_image_without_git_lfs_is_refused_before_the_agent(album):
    result = album(lfs=True).clone().start_agent("true", env={"PATH": "/nowhere"}).wait()
    assert result.reason == "RunnerFailed" and "needs git-lfs" in result.message
