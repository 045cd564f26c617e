import asyncio
import base64
import signal

import pytest
from aiohttp import web

from tests.support.github import TOKEN
from tests.support.loopback import LoopbackServer
from tests.support.waiting import eventually


def test_agent_gets_a_clean_checkout_with_history_and_no_credential(attempt, shop):
    shop.commit("echo 2 > two")
    run = attempt().clone()
    assert run.shell("git status --short --branch") == "## work"
    assert run.shell("git log --format=%s origin/main").splitlines() == shop.subjects("main")
    assert run.shell("git remote get-url origin") == shop.url
    basic = base64.b64encode(f"x-access-token:{TOKEN}".encode())
    for file in filter(lambda path: path.is_file(), run.root.rglob("*")):
        assert TOKEN.encode() not in file.read_bytes()
        assert basic not in file.read_bytes()


@pytest.mark.parametrize("kind", ["branch", "tag", "full ref", "commit"])
def test_ref_chooses_the_start_and_the_base(attempt, shop, kind):
    commit = shop.commit("echo 1 > release", branch="release/1")
    shop.git("tag", "--message=One", "v1", commit)
    shop.git("update-ref", "refs/pull/7/head", commit)
    ref = {"branch": "release/1", "tag": "v1", "full ref": "refs/pull/7/head"}.get(kind, commit)
    run = attempt({"ref": ref}).clone()
    assert run.shell("git rev-parse HEAD") == commit
    assert run.push().base == ("release/1" if kind == "branch" else "main")


@pytest.mark.parametrize("push", [True, False])
def test_branch_that_exists_is_continued(attempt, shop, push):
    tip = shop.commit("echo 1 > earlier", branch="work")
    shop.commit("echo 1 > newer")
    run = attempt({"push": push}).clone()
    assert run.shell("git rev-parse HEAD origin/main").split() == [tip, shop.tip()]


def test_shallow_clone_can_be_pushed(attempt, shop):
    shop.commit("echo 2 > two")
    run = attempt({"depth": 1}).clone()
    assert run.shell("touch new; git rev-list --count HEAD") == "1"
    run.push()
    assert shop.subjects("work") == ["Fix the sum", *shop.subjects("main")]


def test_public_repository_needs_no_credential(attempt, shop):
    shop.is_public = True
    assert attempt({"push": False}, token="").clone().shell("git branch") == "* main"


@pytest.mark.parametrize(
    ("git", "token", "cause"),
    [
        ({}, "expired", "refused the credential"),
        ({}, "", "asks for a credential: set git.secretRef"),
        ({"ref": "mian"}, TOKEN, 'has no branch or tag "mian"'),
        ({"ref": "0" * 39 + "1"}, TOKEN, "not our ref"),
        ({"branch": "main", "pullRequest": True}, TOKEN, 'from "main" into itself'),
    ],
)
def test_failed_clone_says_why(attempt, git, token, cause):
    assert cause in attempt(git, token=token).failure("clone")


def test_missing_and_empty_repositories_are_told_apart(attempt, git_server):
    missing = attempt({"url": f"{git_server.url}/acme/shpo.git"}).failure("clone")
    assert "Repository not found" in missing
    empty = attempt({"url": git_server.create("acme/new", script=None).url}).failure("clone")
    assert "has no default branch" in empty


def test_short_outage_is_waited_out(attempt, git_server):
    git_server.refuse = lambda _: web.Response(status=503) if len(git_server.calls) < 2 else None
    assert attempt().clone().shell("cat README.md") == "hello"


def test_redirect_is_not_followed(attempt, git_server):
    with LoopbackServer() as other:
        location = {"Location": f"{other.url}/acme/shop.git/info/refs?service=git-upload-pack"}
        git_server.refuse = lambda _: web.Response(status=301, headers=location)
        assert "set git.url to the new address" in attempt().failure("clone")
    assert other.calls == []


def test_credential_that_a_server_repeats_is_masked(attempt, git_server):
    git_server.refuse = lambda call: web.Response(
        status=403, text=f"\x1b[2JBad: {TOKEN} {call.authorization}"
    )
    cause = attempt().failure("clone")
    assert "Bad: *** Basic ***" in cause
    assert cause.isprintable()


def test_clone_stops_when_it_is_told_to(attempt, git_server):
    git_server.refuse = lambda _: asyncio.Event().wait()
    run = attempt()
    process = run.start("clone")
    eventually(lambda: git_server.calls)
    process.send_signal(signal.SIGTERM)
    assert run.message(process, 1) == "it was stopped"


def test_volume_with_other_files_is_left_alone(attempt):
    run = attempt()
    run.shell("mkdir notes; echo mine > notes/today")
    assert "files that Jangar did not clone" in run.failure("clone")
    assert run.shell("ls -A; cat notes/today") == "notes\nmine"


def test_earlier_clone_is_replaced_but_for_ignored_files(attempt, shop):
    shop.commit("echo cache > .gitignore")
    first = attempt().clone()
    first.shell("""
        echo changed > README.md; touch stray cache; git init -q nested; touch nested/file
        git config core.fsmonitor "touch $ROOT/ran"
    """)
    second = attempt(workspace=first.workspace).clone()
    assert second.shell("git status --short --ignored; cat README.md") == "!! cache\nhello"
    assert not (first.root / "ran").exists()


def test_run_that_does_not_push_keeps_its_own_workspace_and_no_other(attempt):
    first = attempt({"push": False}).clone()
    first.shell("touch draft")
    assert "draft" in attempt({"push": False}, workspace=first.workspace).clone().shell("ls")
    other = attempt({"push": False}, run="other", workspace=first.workspace)
    assert other.clone().shell("ls") == "README.md"
