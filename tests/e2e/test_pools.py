"""Pools on the whole stack: the operator keeps the workers, and runs go through them."""

import json
import re
import time
from collections import Counter
from pathlib import Path

import psutil
import pytest

from tests.support import manifests
from tests.support.chart import OPERATOR_USER
from tests.support.pools import has_workers, on_pool, pool
from tests.support.team import FINAL, Refusal, conditions
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

EXAMPLE = Path(__file__).parents[2] / "examples/runtimes/pool/pool.yaml"


def test_example_runs_with_no_job_and_its_idle_pool_costs_no_call(team):
    team.kubectl("apply", "--validate=strict", "-f", EXAMPLE)
    assert team.ends("on-a-pool", timeout=180)["phase"] == "Succeeded"
    assert not team.list("Job")
    eventually(lambda: "No pod had to start for this." in team.said("on-a-pool"))
    eventually(lambda: has_workers(team, 2)["activeRuns"] == 0)
    assert re.search(r"warm +responder +2 +2 +0 +8 +True", team.jangar("get", "pools").stdout)
    eventually(lambda: not team.get("AgentRun", "on-a-pool")["metadata"].get("finalizers"))

    def calls():
        entries = map(json.loads, team.stack.apiserver.audit_log.read_text().splitlines()[:-1])
        return [
            entry["requestURI"]
            for entry in entries
            if entry["user"]["username"] == OPERATOR_USER and team.namespace in entry["requestURI"]
        ]

    time.sleep(5)  # The pauses are the condition under test: four heartbeats of each worker.
    before = calls()
    time.sleep(12)
    assert before and calls() == before


def test_workflow_runs_on_a_pool_with_its_secrets_and_scaling_down_drains(team):
    team.hire(security={"allowedSecrets": ["model"]})
    team.create(pool(secrets=["model"]))
    eventually(lambda: conditions(team.status("warm", "AgentPool")).get("InvalidSpec") == "True")
    team.create(manifests.secret("model", KEY="a-long-secret-value"))
    steps = (
        manifests.step("plan", 'echo "key $KEY in $WORKFLOW_STAGE"'),
        manifests.step("do", "hold"),
    )
    team.create(manifests.workflow(*steps, config={"pool": "warm"}))
    eventually(lambda: len(team.executions()) == 2, timeout=180)

    has_workers(team, 1)
    team.patch("AgentPool", "warm", spec={"replicas": 0})
    [worker] = has_workers(team, 0)["workers"]
    assert (worker["draining"], len(worker["attempts"])) == (True, 1)
    team.open()
    status = team.ends()
    assert status["phase"] == "Succeeded"
    assert [step["runtimeRef"]["type"] for step in status["workflow"]["steps"]] == ["pool"] * 2
    eventually(lambda: " in plan" in team.said())
    assert "key  in" not in team.said() and "a-long-secret-value" not in team.said()
    eventually(lambda: not team.list("Pod"))

    team.start("late", runtime=on_pool())
    team.reaches("late", reason="NoWorker")
    team.stack.nats.kill()
    assert "NATS" in team.reaches("late", reason="RuntimeUnreachable")["message"]
    team.stack.nats.start()
    team.patch("AgentRun", "late", spec={"cancel": True})
    assert team.ends("late")["phase"] == "Cancelled"


def test_policy_on_an_image_holds_for_the_pool_that_has_it(team):
    team.hire()
    team.create(
        manifests.policy(manifests.rule("deny", images=["risky"])),
        pool(replicas=0, workload={"image": "risky:1"}),
    )
    team.settles("AgentPolicy", "policy")
    with pytest.raises(Refusal, match="a pool keeps its Agent"):
        team.patch("AgentPool", "warm", spec={"agentRef": {"name": "other"}})
    team.start(runtime=on_pool())
    assert team.ends()["reason"] == "PolicyDenied"


@pytest.mark.timeout(1500)
@pytest.mark.slow
def test_runs_end_once_each_while_a_worker_nats_and_the_operator_are_killed(team):
    runs = 500
    team.hire(maxConcurrentRuns=24)
    team.create(pool(replicas=3, maxParallel=2))
    has_workers(team, 3)
    note = 'echo "$WORKFLOW_NAME/$JANGAR_ATTEMPT" >> "$SHARED/attempts"'
    victim = f'{note}; [ $JANGAR_ATTEMPT = 2 ] || {{ echo $PPID > "$SHARED/runner"; hold; }}'
    team.start("victim", victim, runtime=on_pool())
    for number in range(1, runs):
        # More wait for the last fault than there are slots, so it cannot come after the last start.
        task = f"{note}; hold last" if number >= runs - 10 else note
        team.start(f"run-{number:03}", task, runtime=on_pool())

    def after(executions):
        eventually(lambda: len(team.executions()) >= executions, timeout=600, interval=0.2)
        assert len(team.executions()) < runs, "the fault came too late to disturb anything"

    after(runs // 10)
    runner = team.folder / "runner"
    psutil.Process(int(eventually(lambda: runner.exists() and runner.read_text()))).parent().kill()
    for part, executions in ((team.stack.nats, runs // 2), (team.stack.operator, runs * 3 // 4)):
        after(executions)
        part.kill()
        part.start()
    team.open("last")

    def all_have_ended():
        statuses = {run["metadata"]["name"]: run.get("status", {}) for run in team.list("AgentRun")}
        assert Counter(each.get("phase") in FINAL for each in statuses.values()) == {True: runs}
        return statuses

    statuses = eventually(all_have_ended, timeout=600, interval=runs / 100)
    assert Counter(status["reason"] for status in statuses.values()) == {"Completed": runs}
    attempts = Counter((team.folder / "attempts").read_text().split())
    assert set(attempts.values()) == {1}
    assert {f"{name}/{status['attempt']}" for name, status in statuses.items()} <= {*attempts}
    # Only what the killed worker held is tried again.
    retried = {name for name, status in statuses.items() if status["attempt"] > 1}
    assert "victim" in retried and len(retried) <= 2
