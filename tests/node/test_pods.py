import pytest

from tests.node.names import BUSYBOX_IMAGE
from tests.support import manifests
from tests.support.waiting import eventually


def test_claim_carries_the_workspace_from_one_run_to_the_next(team):
    spec = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "16Mi"}}}
    metadata = {"name": "work"}
    team.apply(
        {"apiVersion": "v1", "kind": "PersistentVolumeClaim", "metadata": metadata, "spec": spec}
    )
    volume = {"type": "pvc", "name": "work", "claimName": "work", "mountPath": "/workspace"}
    for run in ("first", "second"):
        team.start(run, "echo $WORKFLOW_NAME >> notes; cat notes", workload={"volumes": [volume]})
        team.reaches(run, phase="Succeeded")
    assert team.said("second") == ["first", "second"]


# The kernel kills the largest process. On cgroup v2 the others go with it.
GREED = {
    "oom-agent": "exec dd if=/dev/zero of=/dev/null bs=512M count=1",
    "oom-runner": "dd if=/dev/zero of=/ram/file bs=64k",
}


@pytest.mark.parametrize("run", GREED)
def test_container_over_its_memory_limit_fails_as_oom_killed(team, run):
    workload = {
        "image": BUSYBOX_IMAGE,
        "resources": {"limits": {"memory": "128Mi"}},
        "volumes": [{"type": "emptyDir", "name": "ram", "mountPath": "/ram", "medium": "Memory"}],
    }
    team.start(run, f"echo hungry; hold; {GREED[run]}", workload=workload)
    team.reaches(run, phase="Running")
    eventually(lambda: team.said(run))
    team.release(run)
    status = team.reaches(run, phase="Failed", reason="OOMKilled", attempt=1)
    assert "workload.resources.limits.memory" in status["message"]
    assert team.said(run)[0] == "hungry"


def test_cancelled_agent_gets_to_say_its_last_words(team):
    team.start("cancel", "trap 'echo goodbye; exit 1' TERM; echo ready; hold")
    team.reaches("cancel", phase="Running")
    eventually(lambda: team.said("cancel"))
    team.jangar("cancel", "cancel")
    team.reaches("cancel", phase="Cancelled")
    assert "goodbye" in team.said("cancel")


def test_evicted_run_gets_a_second_attempt_with_its_work_in_an_image_without_git(team):
    script = '[ "$JANGAR_ATTEMPT" = 2 ] || { echo paid > work; echo ready; hold; }; grep paid work'
    team.start("evict", script, workload={"image": BUSYBOX_IMAGE}, checkpoint={"resume": True})
    team.reaches("evict", phase="Running")
    eventually(lambda: team.said("evict"))
    pod = team.pod_of("evict")["metadata"]["name"]
    eviction = f'{{"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {{"name": "{pod}"}}}}'
    path = f"/api/v1/namespaces/{team.name}/pods/{pod}/eviction"
    team.kubectl("create", f"--raw={path}", "--filename=-", input=eviction)
    team.reaches("evict", phase="Succeeded", attempt=2)


def test_outputs_too_large_for_the_termination_message_arrive_by_the_log(team):
    team.apply(manifests.provider("json", outputFormat="jangar"), manifests.agent("json", "json"))
    script = f"""echo '{{"outputs": {{"long": "{"x" * 6000}"}}}}'"""
    team.start("outputs", script, agent="json", workload={"image": BUSYBOX_IMAGE})
    assert team.reaches("outputs", phase="Succeeded")["outputs"] == {"long": "x" * 6000}
