"""From a run to a branch on a real git server, and a pull request on the double of GitHub."""

import json
from datetime import UTC, datetime
from pathlib import Path

from tests.support import manifests
from tests.support.git_server import REPOSITORY, token_of
from tests.support.github import TOKEN, app_secret, failure
from tests.support.manifests import step, workflow
from tests.support.waiting import eventually

EXAMPLE = Path(__file__).parents[3] / "examples" / "git"
WORK = {"branch": "work"}


def secrets(team):
    return [each["metadata"]["name"] for each in team.list("Secret")]


def test_issue_becomes_a_pull_request_that_a_follow_up_continues(team, operate, git_server, shop):
    def work_on_the_issue(name, summary, text):
        page = f"{git_server.url}/{REPOSITORY}/issues/12"
        source = {"provider": "github", "externalId": f"{REPOSITORY}#12", "url": page}
        inline = {"summary": summary, "text": text, "source": source}
        team.start(name, implementation={"inline": inline}, git={"secretRef": {"name": "git"}})
        return team.reaches(name, phase="Succeeded")

    team.create(manifests.secret("git", token=TOKEN))
    team.hire(provider={"outputFormat": "jangar"}, security={"allowedSecrets": ["git"]})
    operator = operate()
    said = json.dumps({"outputs": {"summary": "Done, @octocat", "pullRequestUrl": "forged"}})
    look_around = 'env; grep -Rs "" .git/config /var/run/jangar/ "$HOME"'
    first = work_on_the_issue(
        "first",
        "Fix the sum",
        f"""({look_around}) > "$SHARED/seen"; echo 1 > sum; git commit -qam Mine; echo '{said}'""",
    )
    (pull,) = git_server.pulls[REPOSITORY]
    assert first["outputs"] == {
        **{"summary": "Done, @octocat", "branch": "jangar/issue-12", "changed": "true"},
        **{"commit": shop.tip("jangar/issue-12"), "pullRequestUrl": pull["html_url"]},
    }
    assert shop.files("jangar/issue-12") == {"README.md": "hello\n", "sum": "1\n"}
    assert (pull["title"], pull["base"]["ref"]) == ("Fix the sum", "main")
    assert pull["body"].startswith("Closes #12\n")
    assert "@octocat" not in pull["body"]

    second = work_on_the_issue("second", "Add more", "echo 2 >> sum")
    assert shop.subjects("jangar/issue-12") == ["Add more", "Fix the sum", "Start"]
    assert shop.files("jangar/issue-12")["sum"] == "1\n2\n"
    assert [each["title"] for each in git_server.pulls[REPOSITORY]] == ["Fix the sum"]
    assert second["outputs"]["pullRequestUrl"] == pull["html_url"]

    pull["state"] = "closed"
    assert "pullRequestUrl" not in work_on_the_issue("third", "Look", "true")["outputs"]

    seen = (team.folder / "seen").read_text()
    assert "run.json" in seen
    objects = [team.list(kind) for kind in ("AgentRun", "Job", "Pod", "ConfigMap", "Event")]
    assert TOKEN not in seen + json.dumps(objects) + operator.log.read_text()
    eventually(lambda: secrets(team) == ["git"])


def test_app_still_pushes_when_the_token_of_the_clone_has_expired(
    team, hire, operate, git_server, shop
):
    hire(app_secret())
    operate()
    team.start(text="touch new; hold", git=WORK, workload={"image": "another"})
    team.reaches(reason="Running")
    ((old, grant),) = git_server.grants.items()
    assert (grant.repositories, grant.permissions) == (["shop"], {"contents": "read"})
    keys = {key for s in team.list("Secret") if s["metadata"]["name"] != "git" for key in s["data"]}
    assert "githubAppPrivateKey" not in keys
    git_server.grants[old] = grant._replace(expires_at=datetime.now(UTC))
    team.open()

    assert team.reaches(phase="Succeeded")["outputs"]["pullRequestUrl"]
    assert "new" in shop.files("work")
    used = git_server.grants[token_of(git_server.git_calls("receive-pack")[-1].authorization)]
    assert (used.repositories, used.permissions) == (["shop"], {"contents": "write"})


def test_only_a_success_with_changes_is_pushed(team, hire, operate, git_server, shop):
    hire()
    operate()
    team.start("idle", "true")
    team.start("failing", "touch new; exit 3")
    team.start("slow", "touch new; hold", timeoutSeconds=1)
    team.start("reader", "test -e README.md && touch new", git={"push": False})
    team.start("cancelled", "trap 'exit 0' TERM; touch new; hold")
    team.reaches("cancelled", reason="Running")
    team.jangar("cancel", "cancelled")

    idle = team.reaches("idle", phase="Succeeded")
    assert idle["outputs"] == {"changed": "false"}
    assert idle["message"] == "The agent succeeded, and changed no file"
    team.reaches("failing", reason="AgentFailed", exitCode=3)
    team.reaches("slow", reason="Timeout")
    team.reaches("reader", phase="Succeeded")
    team.reaches("cancelled", phase="Cancelled")
    assert shop.branches() == ["main"]
    assert not git_server.pulls[REPOSITORY]


def test_each_failure_has_its_cause_and_no_second_attempt(team, hire, operate, git_server, shop):
    hire(retryLimit=2)
    operate()
    shop.git("config", "receive.hideRefs", "refs/heads/protected")
    refusal = "Resource not accessible by personal access token"
    git_server.refuse = lambda call: failure(403, refusal) if "/pulls" in call.path else None
    team.start("clone", git={"ref": "mian"})
    team.start("push", "touch new", git={"branch": "protected"})
    team.start("pull", "touch new", git=WORK)

    assert 'no branch or tag "mian"' in team.reaches("clone", reason="CloneFailed")["message"]
    assert "hidden ref" in team.reaches("push", reason="PushFailed")["message"]
    status = team.reaches("pull", reason="PullRequestFailed")
    assert refusal in status["message"]
    assert status["outputs"]["commit"] == shop.tip("work")
    assert sorted(team.executions()) == ["pull", "push"]


def test_credential_goes_to_no_host_that_the_admin_has_not_named(team, hire, operate, git_server):
    hire()
    operate(source_hosts="127.0.0.1:1")
    team.start()
    assert "JANGAR_SOURCE_HOSTS" in team.reaches(reason="HostNotAllowed")["message"]
    assert (git_server.calls, team.list("Job")) == ([], [])


def test_run_waits_for_a_secret_that_it_can_use(team, hire, operate):
    hire({"password": TOKEN})
    operate()
    team.start()
    assert 'has no key "token"' in team.reaches(reason="MissingSecret")["message"]
    team.patch("Secret", "git", stringData={"token": TOKEN})
    team.reaches(phase="Succeeded")


def test_steps_hand_their_work_on_by_the_branch(team, hire, operate, git_server, shop):
    hire()
    operate()
    steps = (
        step("code", "echo 1 > sum", git={"pullRequest": False}),
        step("review", "grep 1 sum && touch notes", git={"push": False}),
        step("test", "cp sum test"),
        step("lint", "true"),
    )
    team.create(workflow(*steps, text="Fix the sum", git=WORK))
    outputs = team.reaches(phase="Succeeded", timeout=180)["outputs"]
    (pull,) = git_server.pulls[REPOSITORY]
    assert sorted(shop.files("work")) == ["README.md", "sum", "test"]
    assert pull["title"] == "Fix the sum"
    assert outputs == {
        **{"branch": "work", "commit": shop.tip("work")},
        **{"changed": "true", "pullRequestUrl": pull["html_url"]},
    }


def test_flags_of_the_cli_and_the_example_make_a_pull_request(team, operate, git_server, shop):
    team.create(manifests.secret("github-code", token=TOKEN))
    team.kubectl("apply", "--filename", EXAMPLE)
    operate()
    flags = (f"--repo={shop.url}", "--ref=main", "--branch=work", "--pull-request", "--draft")
    team.jangar("run", "note-taker", "Buy milk", "--name=run", "--git-secret=github-code", *flags)
    assert team.reaches(phase="Succeeded")["outputs"]["pullRequestUrl"]
    assert shop.files("work") == {"README.md": "hello\n", "NOTES.md": "Buy milk\n"}
    assert git_server.pulls[REPOSITORY][0]["draft"]
