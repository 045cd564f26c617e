"""The `temporal` runtime through a real operator, server and worker."""

import pytest

from tests.support import manifests
from tests.support.runtimes import example_worker
from tests.support.tcp_proxy import TcpProxy
from tests.support.waiting import eventually


def runtime(**config):
    return {
        "type": "temporal",
        "config": {"taskQueue": "agents", "workflowType": "RunAgent"} | config,
    }


@pytest.fixture(scope="module", autouse=True)
def worker(far_side, temporal):
    with example_worker(far_side, temporal):
        yield


@pytest.fixture
def team(unwatched_team):
    unwatched_team.hire()
    return unwatched_team


def test_run_outlives_a_killed_operator_and_a_server_that_is_away(team, temporal, start_operator):
    with TcpProxy(temporal.port) as line:
        replica = start_operator(temporal_address=line.address, temporal_queues="*:default/agents")
        team.start(text="hold", runtime=runtime())
        team.reaches(phase="Running")
        eventually(team.executions)

        replica.kill()
        with line.cut():
            replica.start()
            away = team.reaches(reason="RuntimeUnreachable")
            assert (away["phase"], line.address in away["message"]) == ("Running", True)
        team.reaches(reason="Running")
        team.open()
        assert (team.ends()["phase"], team.executions()) == ("Succeeded", ["run"])


def test_runs_are_retried_cancelled_and_kept_from_each_others_workflows(
    team, temporal, start_operator
):
    start_operator(
        temporal_address=temporal.address,
        temporal_queues=f"{team.namespace}:default/agents",
        retry_backoff_seconds=0,
    )
    team.create(manifests.agent("patient", provider="worker", defaults={"retryLimit": 1}))
    chosen = runtime(workflowId=team.namespace)
    team.start("owner", "hold", runtime=chosen)
    team.start("flaky", "test $JANGAR_ATTEMPT = 2", agent="patient", runtime=runtime())
    team.start("slow", "hold", timeoutSeconds=1, runtime=runtime())
    team.start("stranger", runtime=runtime(taskQueue="payroll"))
    team.reaches("owner", phase="Running")

    team.start("rival", runtime=chosen)
    assert team.ends("rival")["reason"] == "Duplicate"
    team.delete("AgentRun", "rival")
    eventually(lambda: not team.get("AgentRun", "rival"))
    about = temporal.workflow("describe", team.namespace)
    assert not about["workflowExtendedInfo"].get("cancelRequested")
    assert temporal.state_of(team.namespace) == "RUNNING"

    eventually(lambda: "owner" in team.executions())
    team.patch("AgentRun", "owner", spec={"cancel": True})
    assert team.ends("owner")["phase"] == "Cancelled"
    assert temporal.state_of(team.namespace) == "CANCELED"

    assert [team.ends("flaky")[key] for key in ("phase", "attempt")] == ["Succeeded", 2]
    assert [team.ends("slow")[key] for key in ("reason", "exitCode")] == ["Timeout", 124]
    assert "JANGAR_TEMPORAL_QUEUES" in team.ends("stranger")["message"]
    assert sorted(team.executions()) == ["flaky", "flaky", "owner", "slow"]
