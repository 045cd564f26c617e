"""What a pool's agents say while NATS is down reaches Postgres, though their worker is killed."""

import json
import signal
from pathlib import Path

import psutil
import pytest

from jangar.dev import processes
from tests.support.pools import has_workers, on_pool, pool
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

RUNS = ("first", "second")
TASK = """
    echo $PPID > "$SHARED/runner"; echo "$WORKFLOW_NAME begins"
    hold down; echo "$WORKFLOW_NAME goes on"
    hold last; echo "last words of $WORKFLOW_NAME"; hold never
"""


def start_talking(team):
    """Two runs share one worker, whose process this returns."""
    team.hire(defaults={"retryLimit": 0})
    team.create(pool(maxParallel=2))
    has_workers(team, 1)
    for name in RUNS:
        team.start(name, TASK, runtime=on_pool())
    eventually(lambda: all(f"{name} begins" in team.said(name) for name in RUNS))
    return psutil.Process(int((team.folder / "runner").read_text())).parent()


def await_in_log(team, pod, words):
    def log_has_them():
        log = team.kubectl("logs", pod).stdout
        return all(words.format(name) in log for name in RUNS)

    eventually(log_has_them, interval=0.3)


def has_last_words(team):
    for name in RUNS:
        wanted = [f"{name} begins", f"{name} goes on", f"last words of {name}"]
        assert team.said(name).splitlines()[-3:] == wanted
    return True


def roll_out_with_postgres_down(team, pod):
    team.stack.postgres.kill()
    team.patch("AgentPool", "warm", spec={"maxParallel": 3})


@pytest.mark.parametrize(
    "drain",
    [
        pytest.param(roll_out_with_postgres_down, id="rollout with Postgres down too"),
        pytest.param(lambda team, pod: team.delete("AgentPool", "warm"), id="deleted pool"),
        pytest.param(lambda team, pod: team.evict(pod), id="eviction", marks=pytest.mark.slow),
        pytest.param(
            lambda team, pod: team.patch("AgentPool", "warm", spec={"replicas": 0}),
            id="scale-down",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_draining_worker_that_is_killed_while_nats_is_down_loses_nothing(team, drain):
    worker = start_talking(team)
    [pod] = (each["metadata"]["name"] for each in team.list("Pod"))
    team.stack.nats.kill()
    team.open("down")
    drain(team, pod)
    eventually(lambda: "deletionTimestamp" in team.get("Pod", pod)["metadata"])
    team.open("last")
    await_in_log(team, pod, "last words of {}")
    team.reaches("first", reason="RuntimeUnreachable")

    processes.end(worker, signal.SIGKILL)

    eventually(lambda: team.get("Pod", pod) is None)
    team.stack.postgres.start()
    eventually(lambda: has_last_words(team))


def test_restarted_worker_logs_what_the_last_one_left_and_a_forged_section_is_not_stored(team):
    worker = start_talking(team)
    [pod] = (each["metadata"]["name"] for each in team.list("Pod"))
    team.start("in-a-job", "hold never")
    other = team.reaches("in-a-job", phase="Running")["runtimeRef"]
    runner_logs = [f"/proc/{each.pid}/fd/1" for each in worker.children()]
    worker.suspend()  # It cannot copy what its agents say from here on.
    team.stack.nats.kill()
    team.open("down")
    team.open("last")

    def runners_have_logged():
        paths = (Path(each) for each in runner_logs)
        return sum("| last words" in each.read_text() for each in paths if each.is_file()) == 2

    eventually(runners_have_logged)
    processes.end(worker, signal.SIGKILL)
    eventually(lambda: has_last_words(team))

    # An agent has its worker's user, and so can write to the worker's stdout.
    def new_worker():
        children = team.stack.node.process.children(recursive=True)
        return next((c for c in children if c.environ().get("JANGAR_WORKER_POD") == pod), None)

    own = team.status("first")["runtimeRef"]
    with Path(f"/proc/{eventually(new_worker).pid}/fd/1").open("w") as log:
        for name, ref in (("in-a-job", other), ("first", own)):
            origin = {"namespace": team.namespace, "name": name, "uid": ref["runUid"]}
            origin |= {"sender": ref["name"], "agent_id": "worker"}
            log.write(f"@origin {json.dumps(origin)}\n")
            log.write("2030-01-01T00:00:00.000Z #99 assistant | written by hand\n\n")
    eventually(lambda: "written by hand" in team.said("first"))
    assert "written by hand" not in team.said("in-a-job")
