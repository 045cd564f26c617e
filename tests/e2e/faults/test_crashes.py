"""The operator dies, or its writes go astray."""

import itertools

import pytest

from tests.support.crashes import CrashLoop, is_about_a_run
from tests.support.manifests import inline, run, step, workflow
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

FINALIZER = "agents.jangar.dev/finalizer"


def is_tidy(team):
    runs = team.list("AgentRun")
    if not all(run.get("status", {}).get("finishedAt") for run in runs):
        return False
    objects = runs + team.list("Job")
    is_held = any(FINALIZER in each["metadata"].get("finalizers", []) for each in objects)
    return not is_held and not team.list("Secret")


def live_through_a_kill_after_every_write(team, proxy, operator, run):
    """Returns how many kills there were."""
    crashes = CrashLoop(operator, proxy)
    team.create(run)
    crashes.restart_until(lambda: is_tidy(team), write_limit=60)
    return len(crashes.writes)


@pytest.mark.parametrize(
    ("task", "phase", "attempts"), [("true", "Succeeded", 1), ("exit 1", "Failed", 2)]
)
def test_kill_after_every_write_of_a_run_runs_each_attempt_once(
    team, proxy, start_operator, task, phase, attempts
):
    team.hire(defaults={"retryLimit": 1})
    operator = start_operator(proxy, retry_backoff_seconds=0)
    kills = live_through_a_kill_after_every_write(team, proxy, operator, run(text=task))
    assert kills >= 6 * attempts
    assert (team.status()["phase"], team.status()["attempt"]) == (phase, attempts)
    assert team.executions() == ["run"] * attempts


@pytest.mark.slow
def test_kill_after_every_write_of_a_workflow_runs_each_step_once(team, proxy, start_operator):
    team.hire()
    note = 'echo {{ step.name }}{{ step.iteration }} >> "$SHARED/notes"'
    flow = workflow(
        step(
            "a", note, loop={"maxIterations": 2}, compensate=inline('echo undo >> "$SHARED/notes"')
        ),
        step("b", f"{note}; exit 1"),
    )
    assert live_through_a_kill_after_every_write(team, proxy, start_operator(proxy), flow) >= 20
    assert team.status()["reason"] == "AgentFailed"
    assert (team.folder / "notes").read_text().split() == ["a1", "a2", "b1", "undo"]


def test_job_that_ends_and_is_deleted_before_its_creation_is_recorded_is_not_run_again(
    team, proxy, start_operator
):
    team.hire()
    operator = start_operator(proxy)
    proxy.after_write = lambda request: request.path.endswith("/jobs") and operator.process.kill()
    team.start()
    [job] = eventually(lambda: team.list("Job"))
    [pod] = eventually(lambda: team.list("Pod"))
    team.patch("Pod", pod["metadata"]["name"], spec={"schedulingGates": None})
    team.kubectl("wait", "job", "--all", "--for=condition=Complete", "--timeout=90s")
    assert "uid" not in team.status()["runtimeRef"]
    team.delete("Job", job["metadata"]["name"])

    operator.kill()
    operator.start()
    assert team.ends()["phase"] == "Succeeded"
    eventually(lambda: not team.list("Job"))
    assert team.executions() == ["run"]


def test_finished_run_whose_job_is_deleted_stays_finished_after_a_restart(team, start_operator):
    team.hire()
    operator = start_operator()
    team.start()
    before = team.ends()
    team.delete("Job", before["runtimeRef"]["name"])
    eventually(lambda: not team.list("Job"))

    operator.kill()
    operator.start()
    team.start("later")
    team.ends("later")
    assert team.status() == before
    assert team.executions() == ["run", "later"]


def test_writes_that_are_made_but_answered_with_an_error_run_nothing_twice(
    team, proxy, start_operator
):
    team.hire()
    start_operator(proxy)
    proxy.after_write = lambda request: is_about_a_run(request) and 500
    for name in "abc":
        team.start(name)
    assert [team.ends(name, timeout=180)["phase"] for name in "abc"] == ["Succeeded"] * 3
    assert sorted(team.executions()) == ["a", "b", "c"]


@pytest.mark.slow
def test_run_recovers_from_429_and_500(team, proxy, start_operator):
    team.hire()
    start_operator(proxy)
    statuses, refused = itertools.cycle([429, 500]), {}

    def refuse_the_first_of_each_call(request):
        if (call := (request.method, request.path)) not in refused and "events" not in request.path:
            refused[call] = next(statuses)
            return refused[call]
        return None

    proxy.refuse = refuse_the_first_of_each_call
    proxy.cut_watches()
    team.start()
    assert team.ends(timeout=240)["phase"] == "Succeeded"
    assert team.executions() == ["run"]
    assert len(refused) > 10
