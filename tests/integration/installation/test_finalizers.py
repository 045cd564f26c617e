"""`jangar remove-finalizers`, on what a stopped operator leaves behind."""

from jangar.resources.base import FINALIZER
from tests.support.manifests import step, workflow
from tests.support.releases import jangar
from tests.support.waiting import eventually


def running_run(team):
    """A run that is at work, and has lost its operator."""
    with team.stack.start_operator({"JANGAR_NAMESPACES": team.namespace}):
        team.hire()
        team.start(text="hold")
        return team.reaches(phase="Running")["runtimeRef"]["name"]


def remove_finalizers(team):
    done = jangar(team.stack.kubeconfig, "remove-finalizers", "-n", team.namespace)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_agent_works_on_and_other_finalizers_stay(unwatched_team):
    team = unwatched_team
    job = running_run(team)
    team.patch("AgentRun", "run", metadata={"finalizers": ["example.com/theirs", FINALIZER]})

    assert "from 2 objects" in remove_finalizers(team)

    assert team.get("AgentRun", "run")["metadata"]["finalizers"] == ["example.com/theirs"]
    assert "finalizers" not in team.get("Job", job)["metadata"]
    team.patch("AgentRun", "run", metadata={"finalizers": None})
    team.open()
    with team.stack.start_operator({"JANGAR_NAMESPACES": team.namespace}):
        assert team.ends()["phase"] == "Succeeded"
        eventually(lambda: "ttlSecondsAfterFinished" in team.get("Job", job)["spec"])
    assert job not in team.kubectl("get", "secrets").stdout
    assert team.executions() == ["run"]


def test_an_attempt_whose_job_goes_after_an_uninstall_is_not_run_again(unwatched_team):
    team = unwatched_team
    job = running_run(team)
    eventually(team.executions)
    # As if the operator had died between creating the Job and saying so.
    team.patch("AgentRun", "run", "status", status={"runtimeRef": {"uid": None}})

    remove_finalizers(team)
    team.delete("Job", job)

    with team.stack.start_operator({"JANGAR_NAMESPACES": team.namespace}):
        assert team.ends()["reason"] == "NotFound"
    assert team.executions() == ["run"]


def test_a_step_whose_job_goes_after_an_uninstall_is_not_run_again(unwatched_team):
    team = unwatched_team
    with team.stack.start_operator({"JANGAR_NAMESPACES": team.namespace}):
        team.hire()
        team.create(workflow(step("work", "hold")))
        steps = team.reaches(phase="Running")["workflow"]["steps"]
    eventually(team.executions)
    del steps[0]["runtimeRef"]["uid"]
    team.patch("AgentRun", "run", "status", status={"workflow": {"steps": steps}})

    remove_finalizers(team)
    team.delete("Job", steps[0]["runtimeRef"]["name"])
    team.open()

    with team.stack.start_operator({"JANGAR_NAMESPACES": team.namespace}):
        assert team.ends()["reason"] == "NotFound"
    assert team.executions() == ["run"]
