"""The Job controller makes a second pod, as it does when it misses the answer to its first."""

import json

import pytest

from tests.support.api_proxy import BODY
from tests.support.waiting import eventually


@pytest.fixture
def controllers(team):
    """Frozen, the Job controller is as ignorant of the pods as it is with a stale cache."""
    yield team.stack.controller_manager
    team.stack.controller_manager.thaw()


def first_pod(team):
    [pod] = eventually(lambda: team.list("Pod"))
    return pod["metadata"]


def make_another_pod(team, first):
    [job] = team.list("Job")
    metadata = {key: first[key] for key in ("generateName", "labels", "ownerReferences")}
    spec = job["spec"]["template"]["spec"]
    return team.create({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec})


def bound_pods(team):
    return [pod["metadata"]["name"] for pod in team.list("Pod") if "nodeName" in pod["spec"]]


def let_another_run_pass(team, controllers):
    """By its end, the operator and the node have seen all that came before it."""
    controllers.thaw()
    team.start("later")
    team.ends("later")


def test_second_pod_beside_a_running_agent_never_starts(team, start_operator, controllers):
    team.hire()
    start_operator()
    team.start(text="hold")
    eventually(team.executions)
    controllers.freeze()
    first = first_pod(team)
    make_another_pod(team, first)

    team.open()
    assert team.ends()["phase"] == "Succeeded"
    assert bound_pods(team) == [first["name"]]
    let_another_run_pass(team, controllers)
    assert team.executions() == ["run", "later"]


def test_of_two_pods_that_a_new_leader_finds_one_runs(team, proxy, start_operator, controllers):
    team.hire()
    operator = start_operator(proxy)
    proxy.after_write = lambda request: request.path.endswith("/jobs") and operator.process.kill()
    team.start()
    first = first_pod(team)
    controllers.freeze()
    make_another_pod(team, first)

    operator.kill()
    proxy.after_write = lambda request: None
    operator.start()
    assert team.ends()["phase"] == "Succeeded"
    assert (len(bound_pods(team)), team.executions()) == (1, ["run"])
    controllers.thaw()
    eventually(lambda: len(team.list("Pod")) == 1)


def test_pod_that_vanishes_uncounted_is_not_succeeded_by_another(team, start_operator):
    team.hire(defaults={"retryLimit": 3})
    operator = start_operator()
    team.start(text="hold")
    eventually(team.executions)
    first = first_pod(team)
    operator.kill()
    team.patch("Pod", first["name"], metadata={"finalizers": None})
    team.delete("Pod", first["name"], gracePeriodSeconds=0)
    eventually(lambda: first_pod(team)["uid"] != first["uid"])

    operator.start()
    status = team.ends()
    assert (status["phase"], status["reason"]) == ("Failed", "NotFound")
    eventually(lambda: not any("nodeName" in pod["spec"] for pod in team.list("Pod")))
    assert team.executions() == ["run"]


def test_pod_that_may_not_leave_its_gate_fails_the_run_with_the_cause(team, proxy, start_operator):
    team.hire()
    start_operator(proxy)
    proxy.refuse = lambda request: request.method == "PATCH" and "/pods/" in request.path and 403
    team.start()
    status = team.ends()
    assert (status["phase"], status["reason"]) == ("Failed", "SubmitFailed")
    assert "the proxy answered 403" in status["message"]
    assert team.executions() == []


def test_pod_that_another_leader_has_just_chosen_is_the_one_that_runs(
    team, proxy, start_operator, controllers
):
    team.hire()
    start_operator(proxy)
    chosen = []

    def choose_first(request):
        if request.content_type == "application/json-patch+json" and not chosen:
            controllers.freeze()
            chosen.append(other := make_another_pod(team, first_pod(team))["metadata"])
            annotations = {"agents.jangar.dev/pod": other["uid"]}
            team.patch("Job", request.path.split("/")[-1], metadata={"annotations": annotations})

    proxy.refuse = choose_first
    team.start()
    assert team.ends()["phase"] == "Succeeded"
    assert (bound_pods(team), team.executions()) == ([chosen[0]["name"]], ["run"])


def test_gate_of_another_controller_stays_shut(team, proxy, start_operator):
    team.hire()
    start_operator(proxy)

    def add_a_gate(request):
        if request.method == "POST" and request.path.endswith("/jobs"):
            job = json.loads(request[BODY])
            job["spec"]["template"]["spec"]["schedulingGates"].append({"name": "a.io/quota"})
            team.create(job)

    proxy.refuse = add_a_gate
    team.start()
    team.reaches(phase="Pending", reason="Unschedulable")
    name = first_pod(team)["name"]
    eventually(lambda: team.get("Pod", name)["spec"]["schedulingGates"] == [{"name": "a.io/quota"}])
    team.patch("Pod", name, spec={"schedulingGates": None})
    assert team.ends()["phase"] == "Succeeded"


def test_pod_that_is_restored_with_its_gate_open_runs_no_agent(team, start_operator):
    team.hire()
    start_operator()
    team.start(text="hold")
    eventually(team.executions)
    [pod] = team.list("Pod")
    metadata = {"name": "restored", "annotations": pod["metadata"]["annotations"]}
    team.create({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": pod["spec"]})

    eventually(lambda: team.status("restored", "Pod").get("phase") == "Failed")
    assert "is a copy" in team.kubectl("logs", "restored").stdout
    assert team.executions() == ["run"]
