"""Two replicas, of which one leads."""

import json
import subprocess
from collections import Counter
from contextlib import contextmanager

import pytest

from tests.support.api_proxy import BODY
from tests.support.observing import is_leading, metric
from tests.support.team import FINAL, new_team
from tests.support.waiting import eventually

pytestmark = pytest.mark.slow


@contextmanager
def recording_runs(stack, file):
    """Write each change to any run into `file`, in the order of the API server."""
    since = json.loads(stack.kubectl("get", "--raw", "/api/v1/nodes").stdout)["metadata"]
    path = "/apis/agents.jangar.dev/v1alpha1/agentruns?watch=1&timeoutSeconds=3600"
    command = ["kubectl", "get", "--raw", f"{path}&resourceVersion={since['resourceVersion']}"]
    with (
        file.open("w") as out,
        subprocess.Popen(command, env=stack.tool_env(), stdout=out) as watch,
    ):
        try:
            yield
        finally:
            watch.kill()


def peaks(file, namespaces):
    """The most runs that were ever in flight in all, in a namespace and of an Agent."""
    in_flight, most, ended = {}, [0, 0, 0], set()
    for line in file.read_text().split("\n")[:-1]:
        run = json.loads(line)["object"]
        namespace, uid = run["metadata"]["namespace"], run["metadata"]["uid"]
        status = run.get("status", {})
        if namespace not in namespaces:
            continue
        if status.get("phase") in FINAL:
            in_flight.pop(uid, None)
            ended.add(uid)
        elif status.get("attempt"):
            in_flight[uid] = namespace, run["spec"]["agentRef"]["name"]
        for depth in range(3):
            counts = Counter(place[:depth] for place in in_flight.values())
            most[depth] = max(most[depth], *counts.values(), 0)
    return most, len(ended)


def test_runs_outlive_a_frozen_and_a_killed_leader(team, start_operator, tmp_path):
    runs = 200
    changes = tmp_path / "changes"
    with new_team(team.stack) as other, recording_runs(team.stack, changes):
        teams = {each.namespace: each for each in (team, other)}
        limits = {"max_runs": 7, "max_runs_per_namespace": 4, "max_runs_per_agent": 3}
        first, second = (
            start_operator(namespaces=",".join(teams), lease_seconds=8, **limits) for _ in range(2)
        )
        names = [f"run-{number:03}" for number in range(runs // 2)]
        for each in teams.values():
            each.hire("few")
            each.hire("many")
            for number, name in enumerate(names):
                each.start(name, "hold", agent="many" if number % 5 else "few")

        def started(count):
            eventually(lambda: len(team.executions() + other.executions()) >= count, timeout=240)

        started(7)  # Every limit is reached, however quickly a run could end.
        team.open()
        other.open()
        started(runs * 0.25)
        leader, standby = (first, second) if is_leading(first) else (second, first)
        leader.freeze()
        eventually(lambda: is_leading(standby))
        started(runs * 0.4)
        leader.thaw()
        started(runs * 0.6)
        assert not is_leading(leader)
        standby.kill()
        started(runs)
        for each in teams.values():
            assert {each.ends(name)["phase"] for name in names} == {"Succeeded"}
            assert sorted(each.executions()) == sorted(names)
        eventually(lambda: peaks(changes, teams)[1] == runs)
        assert peaks(changes, teams)[0] == [7, 4, 3]


def test_leader_that_is_stopped_hands_over_without_the_lease_running_out(team, start_operator):
    team.hire()
    leader = start_operator(lease_seconds=600)
    eventually(lambda: is_leading(leader))
    standby = start_operator(lease_seconds=600)
    team.start(text="hold")
    team.reaches(phase="Running")
    assert metric(standby, "jangar_kubernetes_requests_total", method="PUT") == 0

    leader.stop()
    team.open()
    assert team.ends()["phase"] == "Succeeded"
    assert is_leading(standby)


def test_leader_that_cannot_renew_stops_writing_before_another_leads(team, proxy, start_operator):
    team.hire()
    leader = start_operator(proxy, lease_seconds=9)
    eventually(lambda: is_leading(leader))
    standby = start_operator(lease_seconds=9)
    proxy.refuse = lambda request: "/leases" in request.path and 503
    eventually(lambda: is_leading(standby))
    assert not is_leading(leader)

    writes = []
    proxy.after_write = writes.append
    team.start()
    assert team.ends()["phase"] == "Succeeded"
    assert writes == []


def test_late_job_of_a_leader_frozen_in_mid_submit_never_starts(team, proxy, start_operator):
    """The worst case: its request to create the Job arrives after the run has come and gone."""
    team.hire()
    leader = start_operator(proxy, lease_seconds=6)
    eventually(lambda: is_leading(leader))
    start_operator(lease_seconds=6)
    held = []

    def freeze_and_hold(request):
        if request.method == "POST" and request.path.endswith("/jobs"):
            leader.freeze()
            held.append(json.loads(request[BODY]))
            return 503
        return None

    proxy.refuse = freeze_and_hold
    team.start(runtime={"config": {"ttlSecondsAfterFinished": 0}})
    before = team.ends()
    eventually(lambda: not team.list("Job"))

    team.create(*held)
    leader.thaw()
    eventually(lambda: not team.list("Job") and not team.list("Pod"))
    assert (team.status(), team.executions()) == (before, ["run"])
