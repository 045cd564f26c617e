"""Waiting in a queue, and for a ResourceQuota that the real API server enforces."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.e2e.scheduling.test_suspension import QUEUE, kueue, set_suspended
from tests.support.team import conditions
from tests.support.waiting import eventually

GRACE = 5


def pass_the_grace_time():
    over = datetime.now(UTC) + timedelta(seconds=GRACE + 2)
    eventually(lambda: datetime.now(UTC) > over)


def set_quota(team, resource, most):
    hard = {"hard": {resource: most}}
    team.apply(
        {"apiVersion": "v1", "kind": "ResourceQuota", "metadata": {"name": "q"}, "spec": hard}
    )
    eventually(lambda: team.status("q", "ResourceQuota").get("hard") == hard["hard"])


@pytest.mark.parametrize("resource", ["pods", "count/jobs.batch", "secrets", "configmaps"])
def test_run_waits_for_room_beyond_its_grace_time(team, start_operator, resource):
    team.hire()
    set_quota(team, resource, "0")
    start_operator(start_grace_seconds=GRACE)
    team.start()

    status = team.reaches(phase="Pending", reason="QuotaExceeded")
    assert f"exceeded quota: q, requested: {resource}=1" in status["message"]
    assert conditions(status)["Blocked"] == "True"
    pass_the_grace_time()
    assert team.status()["reason"] == "QuotaExceeded"

    set_quota(team, resource, "5")
    assert team.reaches(phase="Succeeded")["attempt"] == 1
    assert team.executions() == ["run"]


@pytest.mark.parametrize("resource", ["count/jobs.batch", "count/pods"])
def test_finished_jobs_make_room_but_not_a_running_one(team, start_operator, resource):
    team.hire()
    set_quota(team, resource, "2")
    start_operator()
    team.start("long", "hold")
    team.reaches("long", phase="Running")

    for name in ("first", "second"):
        team.start(name)
        team.reaches(name, phase="Succeeded")

    assert sorted(job["metadata"]["name"].partition("-")[0] for job in team.list("Job")) == [
        "long",
        "second",
    ]
    assert team.status("long")["phase"] == "Running"


def test_waiting_run_can_be_cancelled_and_leaves_nothing(team, start_operator):
    team.hire()
    set_quota(team, "pods", "0")
    start_operator()
    team.start()
    team.reaches(reason="QuotaExceeded")

    team.patch("AgentRun", "run", spec={"cancel": True})

    assert team.ends()["phase"] == "Cancelled"
    eventually(lambda: not team.list("Job") and not team.list("Secret"))


def test_pod_that_a_quota_can_never_take_is_refused(team, start_operator):
    team.hire()
    set_quota(team, "limits.memory", "1Gi")
    start_operator(start_grace_seconds=GRACE)
    team.start()

    status = team.ends()
    assert status["reason"] == "SubmitFailed" and "must specify limits.memory" in status["message"]


def test_time_in_a_queue_is_no_failed_start_and_its_credentials_are_new(team, start_operator):
    team.hire(provider={"workload": {"labels": QUEUE}})
    start_operator(start_grace_seconds=GRACE)
    with kueue(team):
        team.start(text="hold")
        team.reaches(phase="Pending", reason="Suspended")
    [old] = team.list("Secret")
    pass_the_grace_time()

    set_suspended(team, False)

    assert team.reaches(phase="Running")["attempt"] == 1
    [new] = team.list("Secret")
    assert new["metadata"]["uid"] != old["metadata"]["uid"]
