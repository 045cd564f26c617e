"""The operator, the pod or GitHub fails between an agent's success and its pull request."""

import pytest

from tests.support.crashes import CrashLoop
from tests.support.git_server import REPOSITORY
from tests.support.github import app_secret, failure
from tests.support.waiting import eventually

pytestmark = pytest.mark.slow

WORK = {"branch": "work"}


def outage_of(git_server, path):
    git_server.refuse = lambda call: failure(503, "Away") if path in call.path else None


def says(team, words):
    eventually(lambda: words in team.status().get("message", ""), 90)


def hold_before_the_push(team, git_server):
    """Returns the pod, whose agent has succeeded while GitHub grants no token."""
    team.start(text="touch new; hold", git=WORK)
    team.reaches(reason="Running")
    outage_of(git_server, "/access_tokens")
    team.open()
    says(team, "The push waits for its credential")
    (pod,) = team.list("Pod")
    return pod["metadata"]["name"]


def test_kill_after_every_write_gives_one_execution_commit_and_pull_request(
    team, hire, proxy, operate, git_server, shop
):
    hire(app_secret(), retryLimit=1)
    crashes = CrashLoop(operate(proxy), proxy)
    git_server.after = lambda call: (
        crashes.kill_after(call) if call.method == "POST" and call.path.endswith("/pulls") else None
    )
    team.start(text="echo once >> new", git=WORK)
    crashes.restart_until(lambda: team.status().get("finishedAt"), write_limit=40, timeout=90)

    (pull,) = git_server.pulls[REPOSITORY]
    assert team.status()["outputs"]["pullRequestUrl"] == pull["html_url"]
    assert sum(path.endswith("/secrets") for path in crashes.writes) == 3
    assert team.executions() == ["run"]
    assert len(shop.subjects("main..work")) == 1


def test_outage_of_github_delays_the_push_and_the_pull_request(team, hire, operate, git_server):
    hire(app_secret())
    operate()
    pod = hold_before_the_push(team, git_server)
    outage_of(git_server, "/pulls")
    says(team, "its pull request has to wait")
    team.delete("Pod", pod)
    eventually(lambda: not team.list("Pod"))
    git_server.refuse = lambda call: None
    outputs = team.reaches(phase="Succeeded")["outputs"]
    assert outputs.keys() == {"branch", "commit", "changed", "pullRequestUrl"}


def test_pod_that_is_lost_after_the_success_runs_no_second_agent(team, hire, operate, git_server):
    hire(app_secret(), retryLimit=2)
    operator = operate()
    pod = hold_before_the_push(team, git_server)
    operator.kill()
    team.evict(pod)
    eventually(lambda: not team.list("Pod"))
    operator.start()
    assert "evicted" in team.reaches(reason="PushFailed")["message"]
    assert team.executions() == ["run"]


def test_push_that_no_operator_saw_still_gets_its_pull_request(team, hire, operate, git_server):
    hire()
    operator = operate()
    git_server.refuse = lambda call: (
        operator.process.kill() if call.path.endswith("receive-pack") else None
    )
    team.start(text="touch new", git=WORK)
    eventually(lambda: any(job["status"].get("completionTime") for job in team.list("Job")), 90)
    team.delete("Pod", team.list("Pod")[0]["metadata"]["name"])
    eventually(lambda: not team.list("Pod"))
    operator.kill()
    operator.start()
    outputs = team.reaches(phase="Succeeded")["outputs"]
    (pull,) = git_server.pulls[REPOSITORY]
    assert outputs == {"branch": "work", "pullRequestUrl": pull["html_url"]}


def test_run_that_is_cancelled_before_its_push_pushes_nothing(
    team, hire, operate, git_server, shop
):
    hire(app_secret())
    operate()
    hold_before_the_push(team, git_server)
    team.patch("AgentRun", "run", spec={"cancel": True})
    team.reaches(phase="Cancelled", exitCode=0)
    assert shop.branches() == ["main"]


def test_app_that_is_not_installed_fails_the_clone(team, hire, operate, git_server):
    hire(app_secret())
    operate()
    git_server.refuse = lambda call: failure(404, "Not Found")
    team.start()
    assert "install the App on acme/shop" in team.reaches(reason="CloneFailed")["message"]
    assert team.executions() == []
