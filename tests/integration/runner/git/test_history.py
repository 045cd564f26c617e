"""What the agent did with git decides what is pushed, or why nothing is."""

import json

import pytest
from aiohttp import web

from jangar.comms.contracts.git import Push

BOTH_MODES = pytest.mark.parametrize("commits", ["squash", "keep"])
SETTLE = "git merge origin/main || true; echo both > README.md; git commit -qam Settled"


def pull_request_files(shop, branch="work"):
    """What a pull request shows. The merge fails if it has a conflict."""
    shop.git("merge-tree", "--write-tree", "main", branch)
    return shop.git("diff", "--name-only", f"main...{branch}").split()


def hook(shop, script):
    (file := shop.folder / "hooks/pre-receive").write_text(f"#!/bin/sh\n{script}")
    file.chmod(0o755)


@pytest.fixture
def conflict(shop):
    shop.commit("echo branch > README.md", branch="work")
    shop.commit("echo main > README.md; touch of-main")


@BOTH_MODES
@pytest.mark.parametrize("depth", [None, 1])
@pytest.mark.parametrize(
    "script",
    [
        SETTLE,
        "git rebase origin/main || echo both >README.md; git add .; EDITOR=: git rebase --continue",
    ],
    ids=["merge", "rebase"],
)
def test_settled_conflict_merges_cleanly(attempt, shop, conflict, script, depth, commits):
    old_tip = shop.tip("work")
    attempt({"commits": commits, "depth": depth}).clone().agent(script).push()
    assert pull_request_files(shop) == ["README.md"]
    assert shop.files("work") == {"README.md": "both\n", "of-main": ""}
    assert shop.tip("work^1") == old_tip
    assert (shop.tip("work^2") == shop.tip("main")) == (commits == "squash" or script == SETTLE)


def test_merge_that_changes_no_file_is_still_pushed(attempt, shop, conflict):
    assert attempt().clone().agent("git merge -s ours -m Ours origin/main").push().changed
    assert shop.tip("work^2") == shop.tip("main")


@BOTH_MODES
def test_merge_survives_a_commit_that_came_meanwhile(attempt, shop, conflict, commits):
    run = attempt({"commits": commits}).clone().agent(SETTLE)
    shop.commit("touch meanwhile", branch="work")
    run.push()
    assert pull_request_files(shop) == ["README.md", "meanwhile"]


def test_merge_of_a_base_that_the_agent_fetched_itself(attempt, shop):
    shop.is_public = True
    shop.commit("echo branch > README.md", branch="work")
    run = attempt().clone()
    shop.commit("echo main > README.md; touch of-main")
    run.agent(f"git fetch -q origin; {SETTLE}").push()
    assert pull_request_files(shop) == ["README.md"]


def test_kept_commits_are_followed_by_one_for_the_rest(attempt, shop):
    script = "for n in 1 2; do echo $n > $n; git add $n; git commit -qm Step$n; done; touch rest"
    attempt({"commits": "keep"}).clone().agent(script).push()
    assert shop.subjects("work") == ["Fix the sum", "Step2", "Step1", "Start"]


COMMIT = "touch new; git add new; git commit -qm New"


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (f"git switch -qc side; {COMMIT}; git switch -q work", 'on branch "side"'),
        ("git switch -q --detach origin/main; touch new", 'on branch "work"'),
        (f"git switch -q --detach; {COMMIT}; git switch -q work", 'on branch "detached-'),
        ("echo new > README.md; git stash -q", "on a stash"),
        ("touch new; git stash -qu", "on a stash"),
        ('git worktree add -q "$ROOT/other"; touch "$ROOT/other/new"', '"worktree-other"'),
        ("git merge origin/main || true", "a merge unfinished"),
        ("git merge origin/main || echo both > README.md; git add .", "a merge unfinished"),
        ("git rebase origin/main || true", "a rebase unfinished"),
        ("git cherry-pick origin/main || true", "a cherry-pick unfinished"),
        ("git bisect start", "a bisection unfinished"),
        ("git merge --squash origin/main || true", 'a conflict in "README.md"'),
    ],
)
def test_work_that_is_ambiguous_or_half_done_is_not_pushed(attempt, shop, conflict, script, cause):
    tip = shop.tip("work")
    assert cause in attempt().clone().agent(script).failure("push")
    assert (shop.branches(), shop.tip("work")) == (["main", "work"], tip)


@pytest.mark.parametrize(
    "script",
    [
        f"git switch -qc side; {COMMIT}",
        f"git switch -q --detach; {COMMIT}",
        f"git switch -qc side; {COMMIT}; git switch -q work; git merge -q --squash side",
        f"{COMMIT}; git branch backup; git commit -q --amend -m Renamed",
        f"git switch -q --detach; {COMMIT}; git switch -qc mine; git commit -q --amend -m Again",
        "git switch -q main; git switch -q work; touch new",
        "touch new; git stash -qu; git stash apply",
        "git worktree add -q inside; git add -A; touch new",
        "touch new junk; mkdir -p .git/info; echo junk >> .git/info/exclude",
        "touch new junk; mkdir -p ~/.config/git; echo junk > ~/.config/git/ignore",
        "mkdir -p .git/info; echo new >> .git/info/exclude; touch new; git add -f new",
        "touch new; git update-index --skip-worktree README.md; echo local > README.md",
        "touch new; git config core.fileMode false; chmod +x README.md",
    ],
)
def test_push_is_what_git_showed(attempt, shop, conflict, script):
    tip = shop.tip("work")
    attempt().clone().agent(script).push()
    assert shop.git("diff", "--name-status", tip, "work").split() == ["A", "new"]


def test_file_that_was_untracked_and_ignored_is_removed(attempt, shop):
    script = "git rm -q --cached README.md; echo README.md > .gitignore"
    attempt().clone().agent(script).push()
    assert list(shop.files("work")) == [".gitignore"]


@pytest.mark.parametrize("script", ["cat run.bat", "touch run.bat", "git status; git add -A"])
@pytest.mark.parametrize("content", [r"a\r\nb\r\n", r"a\r\nb\n"])
def test_file_that_does_not_follow_its_attributes_is_left_alone(attempt, shop, script, content):
    shop.commit(f"printf '{content}' > run.bat")
    blob = shop.git("rev-parse", "main:run.bat")
    shop.commit(
        "echo '*.bat text eol=crlf' > .gitattributes; git update-index --assume-unchanged run.bat"
    )
    assert shop.git("rev-parse", "main:run.bat") == blob
    assert attempt().clone().agent(script).push() == Push(False, None, "main")


@BOTH_MODES
@pytest.mark.parametrize("later", ["touch later", "echo later > README.md"])
def test_branch_that_was_squash_merged_starts_from_the_base(attempt, shop, later, commits):
    shop.commit("echo one > README.md", branch="work")
    old_tip = shop.commit("echo two > README.md", branch="work")
    shop.commit("echo two > README.md", subject="Squashed")
    shop.commit(later)
    run = attempt({"pullRequest": True, "commits": commits}).clone()
    assert run.shell("git rev-parse HEAD") == shop.tip("main")
    run.agent("touch new").push()
    assert pull_request_files(shop) == ["new"]
    shop.git("merge-base", "--is-ancestor", old_tip, "work")


def test_branch_with_more_than_was_merged_is_continued(attempt, shop):
    shop.commit("echo one > README.md", branch="work")
    shop.commit("echo one > README.md", subject="Squashed")
    tip = shop.commit("touch more", branch="work")
    assert attempt({"pullRequest": True}).clone().shell("git rev-parse HEAD") == tip


def test_branch_that_lags_on_purpose_is_continued(attempt, shop):
    tip = shop.commit("touch hotfix", branch="stable")
    shop.commit("touch hotfix feature")
    assert attempt({"branch": "stable"}).clone().shell("git rev-parse HEAD") == tip


@pytest.mark.parametrize("other", ["jangar", "jangar/issue-1/old"])
def test_branch_that_git_cannot_hold_is_refused_before_the_agent(attempt, shop, other):
    shop.git("branch", other, "main")
    assert f'has a branch "{other}"' in attempt({"branch": "jangar/issue-1"}).failure("clone")


def test_clone_has_the_tags_and_the_default_branch(attempt, shop):
    shop.git("tag", "--message=One", "v1.0", "main")
    shop.commit("touch two")
    assert attempt().clone().shell("git describe origin/HEAD").startswith("v1.0-1-g")


@pytest.mark.parametrize("depth", [None, 1])
def test_pull_requests_head_can_be_compared_with_the_base(attempt, shop, depth):
    shop.git("update-ref", "refs/pull/77/head", shop.commit("touch proposed", branch="fork"))
    shop.commit("touch of-main")
    run = attempt({"ref": "refs/pull/77/head", "push": False, "depth": depth}).clone()
    assert run.shell("git diff --name-only origin/main...HEAD") == "proposed"


@pytest.mark.parametrize("action", ["clone", "push"])
@pytest.mark.parametrize(("status", "text"), [(401, "Bad token"), (404, "Repository not found.")])
def test_new_token_that_is_refused_for_a_while_is_tried_again(
    attempt, git_server, action, status, text
):
    run = attempt()
    if action == "push":
        run.clone().agent("touch new")
    refusals = iter([web.Response(status=status, text=text) for _ in range(2)])
    git_server.refuse = lambda _: next(refusals, None)
    run.message(run.start(action), 0)
    assert next(refusals, None) is None


@pytest.mark.parametrize(
    "answer",
    [
        "Internal Server Error",
        "fatal error in commit_refs",
        "Unable to determine if workflow can be created or updated due to timeout",
    ],
)
def test_outage_within_the_answer_to_a_push_is_waited_out(attempt, shop, answer):
    hook(shop, f"[ -e failed ] && exit 0; touch failed; echo '{answer}'; exit 1")
    attempt().clone().agent("touch new").push()
    assert "new" in shop.files("work")


#: As GitHub does for an App without the Workflows permission.
WORKFLOW_GUARD = """
    read old new ref
    [ $ref = refs/heads/main ] || git diff --quiet main $new -- .github/workflows && exit 0
    echo 'refusing to allow a GitHub App to create or update workflow without permission'; exit 1
"""
WORKFLOW = "mkdir -p .github/workflows; echo {} > .github/workflows/ci.yml"


@BOTH_MODES
@pytest.mark.parametrize("branch_exists", [False, True])
def test_base_that_changed_a_workflow_is_taken_in(attempt, shop, branch_exists, commits):
    earlier = ["earlier"] if branch_exists and shop.commit("touch earlier", branch="work") else []
    run = attempt({"commits": commits}).clone().agent(COMMIT)
    shop.commit(WORKFLOW.format("main"))
    hook(shop, WORKFLOW_GUARD)
    assert run.push().commit == shop.tip("work")
    assert pull_request_files(shop) == [*earlier, "new"]
    shop.git("merge-base", "--is-ancestor", "main", "work")


@pytest.mark.parametrize(
    ("git", "cause"), [({}, "set git.workflows"), ({"workflows": False}, "git.workflows is false")]
)
def test_agents_own_change_of_a_workflow_names_the_field(attempt, shop, git, cause):
    hook(shop, WORKFLOW_GUARD)
    assert cause in attempt(git).clone().agent(WORKFLOW.format("agent")).failure("push")


def test_failed_agents_work_goes_to_a_branch_of_its_own_if_asked(attempt, shop):
    run = attempt({"onFailure": "push"}).clone()
    assert run.start_agent("touch new; exit 3").wait(container_code=0).exit_code == 3
    outcome = run.failure("push")
    (branch,) = set(shop.branches()) - {"main"}
    assert branch.startswith("work-unfinished-") and f'"{branch}"' in outcome
    assert "new" in shop.files(branch)


@pytest.mark.parametrize(
    "tampering",
    [
        "echo junk > .git/jangar/work.pack",
        "echo '[' > .git/jangar/work.json",
        f"echo '{json.dumps({'tree': '--help'})}' > .git/jangar/work.json",
        f"echo '{json.dumps({'tree': 'a' * 40})}' > .git/jangar/work.json",
        'mv .git/jangar/work.pack "$ROOT"; ln -s "$ROOT/work.pack" .git/jangar',
    ],
)
def test_handoff_that_was_tampered_with_pushes_nothing(attempt, shop, tampering):
    run = attempt().clone().agent("touch new")
    run.shell(tampering)
    assert run.failure("push")
    assert shop.branches() == ["main"]


def test_runner_that_cannot_hand_over_pushes_nothing(attempt, shop):
    run = attempt().clone().start_agent("touch new; echo ready; sleep 100")
    run.pod.wait_until_logged("| ready")
    run.pod.remove()
    assert "could not read the agent's work" in run.failure("push")
