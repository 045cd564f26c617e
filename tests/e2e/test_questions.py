"""`ask-human` in a run that no issue has started."""

import pytest

from tests.support import manifests
from tests.support.pools import on_pool, pool
from tests.support.waiting import eventually

pytestmark = pytest.mark.long


def ask(question, timeout=1):
    return f"agent-runner ask-human --timeout {timeout} '{question}'"


def test_answer_that_comes_soon_reaches_the_waiting_agent(team):
    team.hire()
    team.start(text=f'agent-runner output answer "$({ask("Red or blue?", 120)})"')
    eventually(lambda: team.status().get("question"), 60)
    assert "The agent asks: Red or blue?" in team.jangar("get", "run", "run").stdout

    team.jangar("send", "run", "Blue.")
    status = team.ends()
    assert status["attempt"] == 1 and status["outputs"]["answer"].endswith("Blue.")
    assert status["question"]["answeredAt"]


def test_parked_run_has_no_pod_and_no_slot_and_resumes_with_each_answer(team):
    team.hire(maxConcurrentRuns=1)
    script = f"echo x >> starts; a=$({ask('First?')}); b=$({ask('Second?')})"
    team.start(text=f'{script}; agent-runner output all "$(echo $a $b $(cat starts))"')
    team.reaches(reason="WaitingForInput", message="The agent asks: First?")
    assert {pod["status"]["phase"] for pod in team.list("Pod")} <= {"Failed"}
    team.start("other")
    assert team.ends("other")["phase"] == "Succeeded"

    team.stack.operator.kill()
    team.stack.operator.start()
    team.jangar("send", "run", "One.")
    team.reaches(reason="WaitingForInput", message="The agent asks: Second?")
    team.jangar("send", "run", "Two.")

    status = team.ends()
    assert (status["phase"], status["attempt"], status["pauses"]) == ("Succeeded", 3, 2)
    words = status["outputs"].pop("all").split()
    assert [word for word in words if word[-1] in ".x"] == ["One.", "Two.", "x", "x", "x"]
    assert status["outputs"] == {}


@pytest.mark.slow
def test_run_on_a_pool_is_parked_and_resumed(team):
    team.hire()
    team.create(pool())
    team.start(text=f'agent-runner output answer "$({ask("Go?")})"', runtime=on_pool())
    team.reaches(timeout=120, reason="WaitingForInput")
    team.jangar("send", "run", "Go.")
    assert team.ends()["outputs"]["answer"].endswith("Go.")


def test_question_that_no_operator_heard_is_not_lost(team):
    team.hire()
    team.start(text=f"hold; {ask('Anyone?')}")
    team.reaches(reason="Running")
    team.stack.operator.kill()
    team.open()
    eventually(lambda: team.list("Pod")[0]["status"]["phase"] == "Failed", 90)
    team.stack.operator.start()
    assert team.reaches(reason="WaitingForInput")["question"]["text"] == "Anyone?"


def test_wait_times_out_and_the_work_is_kept(team):
    team.hire(defaults={"retryLimit": 2})
    team.start(text=f"echo half > notes; {ask('Anyone?')}", inputTimeoutSeconds=3)
    status = team.ends()
    assert (status["phase"], status["reason"]) == ("Failed", "Timeout")
    assert "Nobody answered in time: Anyone?" in status["message"]
    assert "jangar resume" in status["message"] and team.executions() == ["run"]


def test_parked_step_of_a_workflow_is_resumed_and_a_parked_run_can_be_cancelled(team):
    team.hire()
    step = {"name": "ask", "implementation": {"inline": {"text": ask("Go?")}}}
    team.create(manifests.run("flow", runtime={"type": "workflow"}, workflow={"steps": [step]}))
    team.start(text=ask("Stop?"))
    assert team.reaches("flow", reason="WaitingForInput")["question"]["text"] == "Go?"
    team.reaches(reason="WaitingForInput")

    team.jangar("send", "flow", "Go.")
    team.jangar("cancel", "run")
    assert (team.ends("flow")["phase"], team.ends()["phase"]) == ("Succeeded", "Cancelled")
