import json

import psutil
import pytest

from tests.support.waiting import eventually

HANDLES_SIGTERM = (
    "trap 'echo bye > /dev/termination-log; exit 9' TERM; echo ready; sleep 600 & wait"
)
IGNORES_SIGTERM = "trap '' TERM; echo ready; exec sleep 600"


@pytest.fixture
def run_kept_pod(run_pod, team):
    """As `run_pod`, with a finalizer, so that its last status can be read after a deletion."""
    yield lambda *script, **fields: run_pod(
        *script, metadata={"finalizers": ["example.com/keep"]}, **fields
    )
    team.kubectl("patch", "pod/pod", "--patch", '{"metadata": {"finalizers": null}}')


def test_deleted_pod_gets_sigterm_and_keeps_its_termination_message(run_kept_pod, team):
    pod = run_kept_pod(HANDLES_SIGTERM)
    pod.says("ready")

    team.kubectl("delete", "pod/pod", "--wait=false")

    ended = pod.ends()
    assert (ended["exitCode"], ended["message"]) == (9, "bye\n")


def test_pod_that_outlasts_its_grace_is_killed(run_kept_pod, team):
    pod = run_kept_pod(IGNORES_SIGTERM, terminationGracePeriodSeconds=1)
    pod.says("ready")

    team.kubectl("delete", "pod/pod", "--wait=false")

    assert pod.ends()["exitCode"] == 137


def test_pod_deleted_before_its_start_fails(run_kept_pod, team):
    pod = run_kept_pod(container={"envFrom": [{"secretRef": {"name": "absent"}}]})
    pod.warning("Failed")

    team.kubectl("delete", "pod/pod", "--wait=false")

    assert pod.ends()["reason"] == "ContainerStatusUnknown"


@pytest.mark.parametrize("options", [[], ["--force", "--grace-period=0"]])
def test_deleted_pod_leaves_no_process_or_file(run_pod, team, control_plane, options):
    pod = run_pod("(setsid sleep 600 & echo $!); echo ready; exec sleep 600")
    pod.says("ready")
    daemon = psutil.Process(int(pod.log().split()[0]))
    uid = team.get("Pod", "pod")["metadata"]["uid"]
    folder = control_plane.folder.data("pods") / uid
    assert folder.exists()

    team.kubectl("delete", "pod/pod", *options)

    eventually(lambda: not daemon.is_running() and not folder.exists())


def test_evicted_pod_keeps_the_cause_in_its_conditions(run_kept_pod, team):
    pod = run_kept_pod(HANDLES_SIGTERM)
    pod.says("ready")
    eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": "pod"}}
    path = f"/api/v1/namespaces/{team.namespace}/pods/pod/eviction"

    team.kubectl("create", "--raw", path, "--filename=-", stdin=json.dumps(eviction))

    conditions = {each["type"]: each for each in pod.reaches("Failed")["conditions"]}
    assert conditions["DisruptionTarget"]["reason"] == "EvictionByEvictionAPI"
    assert pod.ends()["message"] == "bye\n"


def test_pod_fails_at_its_deadline(run_pod):
    status = run_pod("exec sleep 600", activeDeadlineSeconds=1).reaches("Failed")

    assert status["reason"] == "DeadlineExceeded"


@pytest.mark.parametrize("code", [0, 9])
def test_deadline_set_on_a_running_pod_stops_it_and_keeps_its_log(run_pod, team, code):
    pod = run_pod(f"trap 'echo bye; exit {code}' TERM; echo ready; sleep 600 & wait")
    pod.says("ready")

    team.kubectl("patch", "pod/pod", "--patch", '{"spec": {"activeDeadlineSeconds": 1}}')

    assert pod.reaches("Failed")["reason"] == "DeadlineExceeded"
    assert pod.ends()["exitCode"] == code
    assert pod.log() == "ready\nbye\n"
