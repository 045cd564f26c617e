"""Suspended Jobs. A webhook and the test do what Kueue would, to the real Job controller."""

import pytest

from tests.support.admission import mutating
from tests.support.waiting import eventually

QUEUE = {"kueue.x-k8s.io/queue-name": "agents"}
SUSPEND = [{"op": "add", "path": "/spec/suspend", "value": True}]


def kueue(team):
    return mutating(
        team, "Job", lambda job: SUSPEND * (QUEUE.items() <= job["metadata"]["labels"].items())
    )


def set_suspended(team, is_suspended):
    team.patch("Job", team.status()["runtimeRef"]["name"], spec={"suspend": is_suspended})


def admit(team, attempt):
    def waits_in_the_queue():
        status = team.reaches(reason="Suspended", attempt=attempt)
        return status["runtimeRef"].get("uid") and "is suspended" in status["message"]

    eventually(waits_in_the_queue)
    set_suspended(team, False)


def test_preempted_run_waits_and_goes_on_from_its_checkpoint(team):
    defaults = {"retryLimit": 0, "checkpoint": {"resume": True}}
    team.hire(provider={"workload": {"labels": QUEUE}}, defaults=defaults)
    with kueue(team):
        team.start(text='cat made 2>&- || { echo "half way" > made; echo at work; hold; }')
        admit(team, attempt=1)
        eventually(lambda: "at work" in team.said())

        set_suspended(team, True)
        eventually(lambda: not team.list("Pod"))
        assert team.reaches(reason="Suspended")["attempt"] == 1
        set_suspended(team, False)
        admit(team, attempt=2)
        status = team.reaches(phase="Succeeded")

    assert (status["pauses"], team.executions()) == (1, ["run", "run"])
    eventually(lambda: "half way" in team.said().splitlines())
    eventually(
        lambda: (
            [job["metadata"]["name"] for job in team.list("Job")] == [status["runtimeRef"]["name"]]
        )
    )


@pytest.mark.parametrize("ending", ["cancel", "delete the pod"])
def test_admitted_run_still_ends_as_any_other(team, ending):
    team.hire(provider={"workload": {"labels": QUEUE}})
    with kueue(team):
        team.start(text="hold")
        admit(team, attempt=1)
    team.reaches(reason="Running")
    eventually(team.executions)  # A container runs before its agent does.

    if ending == "cancel":
        set_suspended(team, True)
        eventually(lambda: not team.list("Pod"))
        team.patch("AgentRun", "run", spec={"cancel": True})
    else:
        team.delete("Pod", team.list("Pod")[0]["metadata"]["name"])

    assert team.ends()["reason"] == ("Cancelled" if ending == "cancel" else "NotFound")
    assert team.executions() == ["run"]
