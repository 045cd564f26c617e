"""Nothing happens for a long time, or the API server is away for one.

The pauses here are the conditions under test, and not waits for something else.
"""

import time

import pytest

from tests.support.observing import log_entries, probe
from tests.support.team import new_team
from tests.support.waiting import eventually

pytestmark = pytest.mark.slow


def test_idle_operator_only_watches_and_renews_its_lease(team, proxy, start_operator):
    team.hire(maxConcurrentRuns=1)
    start_operator(proxy)
    team.start("finished")
    team.ends("finished")
    team.start("running", "hold")
    team.start("queued")
    team.start("waiting", agent="nobody")
    eventually(lambda: "Started" in team.events("running"))
    eventually(lambda: team.events("queued") and team.events("waiting"))
    eventually(lambda: len(team.list("Secret")) == 1)
    eventually(lambda: any("ttlSecondsAfterFinished" in job["spec"] for job in team.list("Job")))

    calls = []
    proxy.refuse = calls.append
    time.sleep(60)
    assert {call.path for call in calls if "watch" not in call.query} == {
        f"/apis/coordination.k8s.io/v1/namespaces/jangar/leases/{team.namespace}"
    }


def test_operator_outlasts_the_api_servers_absence(team, start_operator):
    seconds = 120
    team.hire()
    operator = start_operator()
    team.start(text="hold")
    team.reaches(phase="Running")
    process, logged = operator.process, len(log_entries(operator))

    team.stack.apiserver.kill()
    team.open()
    eventually(lambda: b"watches are down" in probe(operator, "/readyz").data)
    assert probe(operator, "/readyz").status == 503
    time.sleep(seconds)
    assert probe(operator, "/healthz").status == 200
    team.stack.apiserver.start()
    team.stack.controller_manager.kill()  # It would back off for up to a minute more.
    team.stack.controller_manager.start()

    assert team.ends()["phase"] == "Succeeded"
    team.start("later")
    assert team.ends("later")["phase"] == "Succeeded"
    assert team.executions() == ["run", "later"]
    assert eventually(lambda: probe(operator, "/readyz").status == 200)
    assert operator.process == process
    assert len(log_entries(operator)) - logged < 60


def test_operator_leaves_other_namespaces_alone(team, start_operator):
    with new_team(team.stack) as other:
        start_operator()
        for each in (other, team):
            each.hire()
            each.start()
        team.ends()
        assert (other.status(), other.status("worker", "Agent")) == ({}, {})
