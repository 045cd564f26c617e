import pytest

from tests.support.git_server import GitServer


def add_submodule(parent, path, url, commit, branch="main"):
    parent.commit(
        f"""
        git config -f .gitmodules submodule.{path}.path {path}
        git config -f .gitmodules submodule.{path}.url {url}
        mkdir {path}; git update-index --add --cacheinfo 160000,{commit},{path}
        """,
        branch=branch,
    )


@pytest.fixture
def library(git_server, shop):
    library = git_server.create("acme/library", "echo 1 > version")
    inner = git_server.create("acme/inner", "echo inner > name")
    add_submodule(library, "inner", "git@127.0.0.1:acme/inner.git", inner.tip())
    add_submodule(shop, "library", "../library.git", library.tip())
    library.commit("echo 2 > version")
    return library


def test_submodules_are_cloned_at_their_commits_when_asked_for(attempt, library):
    run = attempt({"submodules": True}).clone()
    assert run.shell("git status --short; cat library/version library/inner/name") == "1\ninner"
    assert run.shell("git submodule status --recursive | cut -c1 | tr -d ' '") == ""
    assert not run.agent("true").push().changed


def test_run_warns_of_submodules_that_it_says_nothing_of(attempt, library):
    run = attempt().clone().agent("true")
    (warning,) = run.push().warnings
    assert "set git.submodules" in warning and warning in run.pod.said
    assert attempt({"submodules": False}).clone().agent("true").push().warnings == []


def test_submodule_that_was_moved_to_a_commit_of_its_server_is_pushed(attempt, shop, library):
    attempt({"submodules": True}).clone().agent("git -C library checkout -q origin/main").push()
    assert shop.git("rev-parse", "work:library") == library.tip()


@pytest.mark.parametrize("commit", ["", "git -C library commit -qam Mine; git commit -qam Moved"])
def test_change_inside_a_submodule_is_not_pushed_but_kept(attempt, library, nats_server, commit):
    options = {"git": {"submodules": True}, "nats": nats_server.url}
    run = attempt(**options).clone().agent(f"echo mine > library/version; {commit}")
    assert 'changed the submodule "library"' in run.failure("push")
    assert b"+++ b/library/version" in run.patch()
    again = attempt(**options).resuming(run).clone().agent("true")
    assert again.shell("cat library/version") == "mine"


def test_submodule_that_only_a_branch_names_gets_no_credential(attempt, git_server, shop):
    private = git_server.create("acme/private")
    add_submodule(shop, "loot", private.url, private.tip(), branch="work")
    assert "asks for a credential" in attempt({"submodules": True}).failure("clone")


def test_submodule_on_another_server_gets_no_credential(attempt, shop, tmp_path):
    with GitServer(tmp_path / "other") as other:
        (public := other.create("them/public")).is_public = True
        add_submodule(shop, "public", public.url, public.tip())
        assert attempt({"submodules": True}).clone().shell("cat public/README.md") == "hello"
    assert not any(call.authorization for call in other.calls)
