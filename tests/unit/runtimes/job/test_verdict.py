from datetime import UTC, datetime, timedelta

import pytest

from jangar.resources.reasons import Reason
from jangar.resources.runs.status import Phase
from jangar.runtimes.job.manifests import GATE
from jangar.runtimes.job.objects import Job, Pod, SchedulingGate, StateDetail
from jangar.runtimes.job.verdict import NODE_TIMEOUT, judge

CREATED = datetime(2030, 1, 1, tzinfo=UTC)
GRACE = timedelta(minutes=5)
RUNNING = {"running": {"startedAt": CREATED}}


def job(deleted=None, **status):
    metadata = {"name": "job", "creationTimestamp": CREATED, "deletionTimestamp": deleted}
    return Job.model_validate({"metadata": metadata, "status": status})


def pod(state=None, deleted=None, **status):
    if state:
        status["containerStatuses"] = [{"name": "agent", "state": state}]
    metadata = {"name": "pod", "deletionTimestamp": deleted}
    return Pod.model_validate({"metadata": metadata, "status": status})


def ended(code, reason="Error", message=""):
    return {"terminated": {"exitCode": code, "reason": reason, "message": message}}


def waiting(reason, message=""):
    return {"waiting": {"reason": reason, "message": message}}


def having(type, reason="", status="True"):
    return [{"type": type, "status": status, "reason": reason}]


def verdict(job, pod, warning=None, after=timedelta(0)):
    return judge(job, pod, pod and pod.result, warning, CREATED + after, GRACE)


@pytest.mark.parametrize(
    ("pod", "reason"),
    [
        (pod(ended(0)), Reason.COMPLETED),
        (pod(ended(0), conditions=having("DisruptionTarget")), Reason.COMPLETED),
        (pod(ended(137, "OOMKilled")), Reason.OOM_KILLED),
        (pod(ended(137), phase="Failed", reason="Evicted"), Reason.EVICTED),
        (pod(ended(143), CREATED, conditions=having("DisruptionTarget")), Reason.EVICTED),
        (pod(phase="Failed", reason="OutOfcpu"), Reason.EVICTED),
        (
            pod(RUNNING, phase="Failed", conditions=having("DisruptionTarget", "DeletionByPodGC")),
            Reason.NODE_LOST,
        ),
        (pod(ended(137, "ContainerStatusUnknown")), Reason.NODE_LOST),
        (pod(ended(143), CREATED), Reason.NOT_FOUND),
        (pod(ended(128, "StartError")), Reason.RUNNER_FAILED),
        (
            pod(phase="Failed", initContainerStatuses=[{"name": "copy", "state": ended(1)}]),
            Reason.RUNNER_FAILED,
        ),
        (pod(ended(137, message="not JSON")), Reason.AGENT_FAILED),
    ],
)
def test_ended_pod_shows_its_real_cause(pod, reason):
    seen = verdict(job(), pod)
    assert seen.cause.reason is reason
    assert seen.phase is (Phase.SUCCEEDED if reason is Reason.COMPLETED else Phase.FAILED)


@pytest.mark.parametrize(
    ("pod", "warning", "reason"),
    [
        (pod(waiting("ImagePullBackOff")), None, Reason.IMAGE_PULL_FAILED),
        (pod(waiting("ErrImageNeverPull")), None, Reason.IMAGE_PULL_FAILED),
        (pod(conditions=having("PodScheduled", status="False")), None, Reason.UNSCHEDULABLE),
        (
            pod(waiting("CreateContainerConfigError", 'secret "a" not found')),
            None,
            Reason.MISSING_SECRET,
        ),
        (pod(waiting("ContainerCreating")), StateDetail(reason="FailedMount"), Reason.START_FAILED),
        (None, StateDetail(reason="FailedCreate", message="exceeded quota"), Reason.SUBMIT_FAILED),
    ],
)
def test_obstacle_shows_at_once_and_is_hopeless_after_the_grace_time(pod, warning, reason):
    early, late = (verdict(job(), pod, warning, after) for after in (GRACE * 0.9, GRACE))
    assert early.cause.reason is late.cause.reason is reason
    assert (early.is_hopeless, late.is_hopeless) == (False, True)
    assert early.look_again_at == CREATED + GRACE


@pytest.mark.parametrize(
    ("gates", "reason"),
    [([], Reason.SUBMITTED), ([GATE], Reason.SUBMITTED), (["a.io/quota"], Reason.UNSCHEDULABLE)],
)
def test_only_the_gate_of_another_is_an_obstacle(gates, reason):
    gated = pod(conditions=having("PodScheduled", "SchedulingGated", "False"))
    gated.spec.scheduling_gates = [SchedulingGate(name=name) for name in gates]
    assert verdict(job(), gated).cause.reason is reason


def test_slow_pull_with_no_obstacle_gets_longer():
    pulling = pod(waiting("ContainerCreating"))
    assert not verdict(job(), pulling, after=GRACE * 5).is_hopeless
    assert verdict(job(), pulling, after=GRACE * 6).cause.reason is Reason.START_FAILED


@pytest.mark.parametrize(
    ("conditions", "reason"),
    [
        (having("Complete"), Reason.COMPLETED),
        (having("Failed", "PodFailurePolicy"), Reason.EVICTED),
        (having("Failed", "BackoffLimitExceeded"), Reason.NOT_FOUND),
    ],
)
def test_job_speaks_for_a_pod_that_is_gone(conditions, reason):
    assert verdict(job(conditions=conditions), None).cause.reason is reason


def test_deleted_job_is_not_over_while_its_agent_runs():
    seen = verdict(job(deleted=CREATED), pod(RUNNING))
    assert (seen.phase, seen.cause.reason) == (Phase.RUNNING, Reason.NOT_FOUND)
    assert seen.is_hopeless


def test_pod_on_a_silent_node_is_given_up_only_after_its_grace_period():
    lost = pod(RUNNING, CREATED, conditions=having("DisruptionTarget", "DeletionByTaintManager"))
    assert verdict(job(), lost).look_again_at == CREATED + NODE_TIMEOUT
    assert verdict(job(), lost).phase is Phase.RUNNING
    assert verdict(job(), lost, after=NODE_TIMEOUT).cause.reason is Reason.NODE_LOST
