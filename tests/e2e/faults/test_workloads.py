"""Something happens to a run's Job or pod."""

import pytest

from jangar.planning.plan import workload_name
from tests.support import manifests
from tests.support.team import conditions
from tests.support.waiting import eventually

pytestmark = pytest.mark.slow


def running(team):
    team.start(text="hold")
    eventually(team.executions)
    return team.reaches(phase="Running")["runtimeRef"]["name"]


def only_pod(team):
    [pod] = team.list("Pod")
    return pod["metadata"]["name"]


@pytest.mark.parametrize("policy", ["Background", "Foreground", "Orphan"])
def test_deleted_job_is_not_recreated(team, start_operator, policy):
    team.hire(defaults={"retryLimit": 3})
    start_operator()
    team.delete("Job", running(team), propagationPolicy=policy)
    status = team.ends()
    assert (status["phase"], status["reason"], status["attempt"]) == ("Failed", "NotFound", 1)
    eventually(lambda: not team.list("Job"))
    assert not any(pod["status"]["phase"] == "Running" for pod in team.list("Pod"))
    assert team.executions() == ["run"]


def test_job_that_vanishes_while_the_watch_is_down_and_history_is_compacted_is_missed(
    team, proxy, start_operator
):
    team.hire(defaults={"retryLimit": 3})
    start_operator(proxy, lease_seconds=600)
    job = running(team)
    proxy.refuse = lambda request: "/leases" not in request.path and 503
    proxy.cut_watches()
    team.patch("Job", job, metadata={"finalizers": None})
    team.delete("Job", job)
    eventually(lambda: not team.list("Pod"))
    team.stack.compact()
    assert team.status()["phase"] == "Running"

    proxy.refuse = lambda request: None
    status = team.ends()
    assert (status["phase"], status["reason"]) == ("Failed", "NotFound")
    assert (team.list("Job"), team.executions()) == ([], ["run"])


def test_evicted_pod_gets_one_new_attempt(team, start_operator):
    team.hire()
    start_operator()
    running(team)
    team.evict(only_pod(team))
    eventually(lambda: len(team.executions()) == 2)
    second = team.reaches(attempt=2, reason="Running")["runtimeRef"]["name"]

    team.evict(next(n for p in team.list("Pod") if second in (n := p["metadata"]["name"])))
    status = team.ends()
    assert (status["phase"], status["reason"], status["attempt"]) == ("Failed", "Evicted", 2)
    assert team.executions() == ["run", "run"]


def test_eviction_while_the_operator_is_away_is_known_as_one(team, start_operator):
    team.hire()
    operator = start_operator()
    running(team)
    operator.kill()
    team.evict(only_pod(team))
    eventually(lambda: not team.list("Pod"))
    team.open()
    operator.start()
    status = team.ends()
    assert (status["phase"], status["attempt"]) == ("Succeeded", 2)
    assert team.executions() == ["run", "run"]


def test_deleted_pod_is_not_replaced(team, start_operator):
    team.hire(defaults={"retryLimit": 3})
    start_operator()
    running(team)
    team.delete("Pod", only_pod(team))
    assert team.ends()["reason"] == "NotFound"
    assert team.executions() == ["run"]


def test_job_of_the_expected_name_that_another_owns_is_left_alone(team, start_operator):
    team.hire()
    uid = team.start()["metadata"]["uid"]
    name = workload_name("run", uid, 1)
    pod = {"restartPolicy": "Never", "containers": [{"name": "theirs", "image": "theirs"}]}
    spec = {"suspend": True, "template": {"spec": pod}}
    metadata = {"name": name, "labels": {"agents.jangar.dev/run-uid": uid}}
    team.create({"apiVersion": "batch/v1", "kind": "Job", "metadata": metadata, "spec": spec})
    start_operator()

    status = team.ends()
    assert status["reason"] == "SubmitFailed"
    assert "does not belong to this run" in status["message"]
    eventually(lambda: not team.get("AgentRun", "run")["metadata"].get("finalizers"))
    assert not {"ownerReferences", "deletionTimestamp"} & team.get("Job", name)["metadata"].keys()
    assert (team.list("Secret"), team.executions()) == ([], [])


def test_unschedulable_pod_blocks_its_run_and_fails_it_after_the_grace_time(team, start_operator):
    team.hire()
    operator = start_operator()
    team.start(runtime={"config": {"nodeSelector": {"gpu": "yes"}}})
    status = team.reaches(phase="Pending", reason="Unschedulable")
    assert conditions(status)["Blocked"] == "True"

    operator.stop()
    start_operator(start_grace_seconds=1)
    status = team.ends()
    assert (status["phase"], status["reason"]) == ("Failed", "Unschedulable")
    assert eventually(lambda: not team.list("Pod"))


def test_secret_that_goes_after_the_submit_is_named(team, proxy, start_operator):
    team.create(manifests.secret("vault", TOKEN="t"))
    team.hire(security={"allowedSecrets": ["vault"]})
    start_operator(proxy, start_grace_seconds=5)
    proxy.after_write = lambda r: r.path.endswith("/configmaps") and team.delete("Secret", "vault")
    team.start(secrets=["vault"])
    status = team.ends()
    assert (status["phase"], status["reason"]) == ("Failed", "MissingSecret")
    assert '"vault"' in status["message"]


def test_malformed_object_holds_up_no_other(team, start_operator):
    deep = {}
    for _ in range(400):
        deep = {"a": deep}
    team.hire()
    team.hire("deep", config=deep)
    team.start("of-deep", agent="deep")
    team.start("bad-config", runtime={"config": {"tolerations": "all"}})
    team.start("bad-status")
    # The schema takes any int64 and any year; Python does not.
    team.patch("AgentRun", "bad-status", "status", status={"startedAt": "0000-01-01T00:00:00Z"})
    team.start("sound")
    start_operator()

    assert team.ends("sound")["phase"] == "Succeeded"
    for name in ("of-deep", "bad-config", "bad-status"):
        assert team.ends(name)["reason"] == "InvalidSpec"
    assert team.executions() == ["sound"]


def test_run_shows_a_refusal_that_holds_the_operator_up(team, proxy, start_operator):
    team.hire()
    start_operator(proxy)
    running(team)
    proxy.refuse = lambda request: request.method == "PATCH" and "/pods/" in request.path and 403
    team.patch("AgentRun", "run", spec={"cancel": True})
    eventually(lambda: "ReconcileFailed" in conditions(team.status()))
    assert "the proxy answered 403" in str(team.status()["conditions"])

    proxy.refuse = lambda request: None
    assert conditions(team.ends()) == {"Accepted": "True", "Succeeded": "False"}
