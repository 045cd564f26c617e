"""Work that was not pushed is kept, and a resumed run pushes it. These runs have NATS."""

import re

import pytest

from tests.support import deliveries
from tests.support.git_server import REPOSITORY, token_of
from tests.support.github import app_secret, failure
from tests.support.project import TRIGGER, Project, says
from tests.support.servers import operator_with
from tests.support.team import new_team

pytestmark = pytest.mark.long


@pytest.fixture(scope="module", autouse=True)
def operator(stack):
    with operator_with(stack, {"JANGAR_SOURCE_HOSTS": "127.0.0.1"}):
        yield


@pytest.fixture
def team(stack):
    with new_team(stack) as team:
        yield team


def resume(team, *arguments):
    return team.reaches(team.resume(*arguments), phase="Succeeded")


def test_refused_push_is_made_later_with_no_agent_and_then_continued(team, hire, git_server, shop):
    hire()
    shop.git("config", "receive.hideRefs", "refs/heads/jangar")
    team.start(text="echo 1 > sum; agent-runner output summary Summed", git={"draft": True})
    refused = team.reaches(reason="PushFailed")
    assert "To push again: jangar resume" in refused["message"]
    assert "+1" in team.jangar("artifacts", "run", "changes").stdout

    shop.git("config", "--unset", "receive.hideRefs")
    name = team.resume("run")
    pushed = team.reaches(name, phase="Succeeded")
    (pull,) = git_server.pulls[REPOSITORY]
    assert team.executions() == ["run"]
    assert pull["draft"] and "Summed" in pull["body"]
    assert pushed["checkpoint"]["pushed"]
    assert "changes" not in [each["name"] for each in pushed["artifacts"]]

    later = resume(team, name, "echo 2 >> sum")
    assert later["outputs"]["pullRequestUrl"] == pull["html_url"]
    assert shop.files(pull["head"]["ref"])["sum"] == "1\n2\n"


def test_command_in_an_issues_report_brings_the_pull_request_to_that_issue(
    team, hire, git_server, shop
):
    hire()
    git_server.roles["maintainer"] = "write"
    project = Project(team, git_server, trigger=TRIGGER, report={})
    shop.git("config", "receive.hideRefs", "refs/heads/jangar")
    issue = {"server": git_server.url, "labels": ["jangar"], "body": "echo 1 > sum"}
    project.take(deliveries.github("labeled", label="jangar", **issue))
    report = says(lambda: git_server.comments[REPOSITORY, 12], "To go on")

    shop.git("config", "--unset", "receive.hideRefs")
    team.jangar(*re.findall("`jangar (resume .*)`", report)[0].split())
    project.answers("Failed", "Succeeded")
    (pull,) = git_server.pulls[REPOSITORY]
    report = says(lambda: git_server.comments[REPOSITORY, 12], f"({pull['html_url']})")
    assert "Jangar: succeeded" in report and "- failed (PushFailed)" in report

    on_pull = {"number": pull["number"], "html_url": pull["html_url"], "pull_request": {"a": 1}}
    project.take(deliveries.github_comment("/jangar echo 2 >> sum", 5, **on_pull))
    project.answers("Failed", "Succeeded", "Succeeded")
    assert shop.files("jangar/issue-12")["sum"] == "1\n2\n"


def test_side_branch_fails_the_run_until_an_instruction_settles_it(team, hire, shop):
    hire()
    script = "git switch -c side; touch new; git add new; git commit -m New; git switch -"
    team.start(text=script, git={"branch": "work"})
    assert 'on branch "side"' in team.reaches(reason="PushFailed")["message"]
    resume(team, "run", "git merge side")
    assert "new" in shop.files("work")


def test_failed_agents_work_is_pushed_to_another_branch_if_asked(team, hire, git_server, shop):
    hire()
    team.start(
        text="touch new; hold", timeoutSeconds=3, git={"branch": "work", "onFailure": "push"}
    )
    status = team.reaches(reason="Timeout", exitCode=124)
    (branch,) = set(shop.branches()) - {"main"}
    assert f'on branch "{branch}"' in status["message"].splitlines()[0]
    assert "new" in shop.files(branch) and not git_server.pulls[REPOSITORY]
    assert status["checkpoint"]["changes"] == "changes"


def test_apps_tokens_have_the_rights_asked_for_and_may_be_refused_at_first(
    team, hire, git_server, shop
):
    git = {"url": shop.url, "secretRef": {"name": "git"}, "pullRequest": True}
    hire(app_secret(), git=git | {"workflows": True, "submodules": True})
    refusals = iter([failure(401, "Bad credentials") for _ in range(2)])
    git_server.refuse = lambda call: next(refusals, None) if "/pulls" in call.path else None
    team.start(text="touch new")

    assert team.reaches(phase="Succeeded")["outputs"]["pullRequestUrl"]
    read, write = (
        git_server.grants[token_of(git_server.git_calls(service)[0].authorization)]
        for service in ("upload-pack", "receive-pack")
    )
    assert read[:2] == (None, {"contents": "read"})
    assert write[:2] == (["shop"], {"contents": "write", "workflows": "write"})
    assert next(refusals, None) is None
