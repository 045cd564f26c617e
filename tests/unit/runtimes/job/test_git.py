"""The pod of a run that has a repository, and the verdict on it."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from jangar.comms.contracts.result import MAX_TERMINATION_BYTES
from jangar.resources.reasons import Reason
from jangar.resources.runs.status import Phase
from jangar.runtimes.job.git_verdict import judge
from jangar.runtimes.job.manifests import build_job
from jangar.runtimes.job.objects import Job, Pod, StateDetail
from jangar.settings.runs import RunSettings
from tests.support import manifests
from tests.support.planning import planned

CREATED = datetime(2030, 1, 1, tzinfo=UTC)
GRACE = timedelta(minutes=5)
RUNNING = {"running": {"startedAt": CREATED}}
NOT_YET = {"waiting": {"reason": "PodInitializing"}}
NO_SECRET = 'secret "job-clone" not found'


def containers(git=None, **workload):
    defaults = {"git": {"url": "https://github.com/acme/shop", "secretRef": {"name": "forge"}}}
    agent = manifests.agent(defaults=defaults, security={"allowedSecrets": ["model"]})
    plan = planned(manifests.run(git=git, workload=workload, secrets=["model"]), agent).plan
    pod = build_job(plan, RunSettings(), {})["spec"]["template"]["spec"]
    assert "forge" not in json.dumps(pod)
    return {each["name"]: each for each in pod["initContainers"] + pod["containers"]}


def mounts(container):
    return {each["name"]: each.get("readOnly", False) for each in container["volumeMounts"]}


def test_agent_shares_only_the_workspace_and_the_plan_with_the_push():
    clone, agent, push = containers(image="node:22").values()
    assert clone["image"] == push["image"] == RunSettings().runner_image
    assert mounts(agent).keys() & mounts(push).keys() == {"jangar-workspace", "jangar-plan"}
    assert mounts(push)["jangar-workspace"] is True
    assert "JANGAR_GIT" not in json.dumps(agent)
    assert "model" not in json.dumps(clone) and "envFrom" not in push


def test_injection_leaves_the_agent_its_whole_termination_message():
    pod = containers(image="node:22")
    assert 12 * 1024 // len(pod) >= MAX_TERMINATION_BYTES
    assert "jangar-runner" in mounts(pod["clone"])


def test_run_that_does_not_push_has_no_container_for_it():
    assert list(containers({"push": False})) == ["clone", "agent"]


def ended(code, reason="Error", message="", after=timedelta(0)):
    state = {"exitCode": code, "reason": reason, "message": message, "finishedAt": CREATED + after}
    return {"terminated": state}


def verdict(clone, agent=NOT_YET, push=NOT_YET, warning=None, after=0, deleted=None, **status):
    status["initContainerStatuses"] = [
        {"name": "clone", "state": clone},
        {"name": "agent", "state": agent},
    ]
    status["containerStatuses"] = [{"name": "push", "state": push}]
    metadata = {"name": "job", "creationTimestamp": CREATED}
    job = Job.model_validate({"metadata": metadata})
    pod = Pod.model_validate(
        {"metadata": metadata | {"deletionTimestamp": deleted}, "status": status}
    )
    return judge(job, pod, pod.result, warning, CREATED + timedelta(minutes=after), GRACE)


OK, LOST = ended(0), ended(137, "ContainerStatusUnknown")
EVICTED = {"phase": "Failed", "reason": "Evicted"}


@pytest.mark.parametrize(
    ("states", "status", "reason", "words"),
    [
        ((ended(1, message="no such ref"),), {"phase": "Failed"}, "CloneFailed", "no such ref"),
        ((ended(137, "OOMKilled"),), {"phase": "Failed"}, "CloneFailed", "git.depth"),
        ((ended(1),), EVICTED, "Evicted", "evicted"),
        ((LOST,), {"phase": "Failed"}, "NodeLost", "lost track"),
        ((OK, ended(137)), {}, "AgentFailed", "code 137"),
        ((OK, LOST), {}, "NodeLost", "lost track"),
        ((OK, ended(143)), EVICTED, "Evicted", "evicted"),
        ((OK, OK, ended(1, message="protected")), {}, "PushFailed", "protected"),
        ((OK, OK), EVICTED, "PushFailed", "evicted"),
        ((OK, OK, RUNNING), {"deleted": CREATED, "after": 1}, "PushFailed", "deleted"),
    ],
)
def test_failure_in_each_container_shows_its_real_cause(states, status, reason, words):
    seen = verdict(*states, **status)
    assert (seen.phase, seen.cause.reason) == (Phase.FAILED, reason)
    assert words in seen.cause.message


def test_waiting_for_the_credential_is_no_obstacle():
    waiting = {"waiting": {"reason": "CreateContainerConfigError", "message": NO_SECRET}}
    seen = verdict(waiting, after=6)
    assert seen.pending_git_step.container == "clone"
    assert not seen.is_hopeless


def test_long_clone_does_not_use_up_the_time_to_start():
    old = StateDetail(reason="Failed", message=f"Error: {NO_SECRET}")
    assert verdict(RUNNING, warning=old, after=19).cause.reason is Reason.CLONING
    cloned = ended(0, after=timedelta(minutes=19))
    assert not verdict(cloned, warning=old, after=25).is_hopeless
    no_image = {"waiting": {"reason": "ImagePullBackOff"}}
    assert not verdict(cloned, no_image, after=23).is_hopeless
    assert verdict(cloned, no_image, after=25).is_hopeless


def test_agent_cannot_set_the_outputs_of_the_push():
    outputs = {"pullRequestUrl": "https://github.com/a/b/pull/1", "commit": "x", "mine": "1"}
    said = json.dumps({"exitCode": 1, "reason": "AgentFailed", "outputs": outputs})
    assert verdict(OK, ended(1, message=said)).results.outputs == {"mine": "1"}


FAILED = ended(
    0, message=json.dumps({"exitCode": 124, "reason": "Timeout", "message": "Late\nlog"})
)


@pytest.mark.parametrize(
    ("push", "status", "phase", "reason", "message"),
    [
        (NOT_YET, {}, Phase.RUNNING, "PushingUnfinished", "pushed to another branch"),
        (ended(1, message="it is on x"), {}, Phase.FAILED, "Timeout", "Late (it is on x)\nlog"),
        (OK, {}, Phase.FAILED, "Timeout", "Late ("),
        (NOT_YET, EVICTED, Phase.FAILED, "Timeout", "evicted"),
    ],
)
def test_failed_agent_whose_work_is_pushed_has_still_failed(push, status, phase, reason, message):
    seen = verdict(OK, FAILED, push, **status)
    assert (seen.phase, seen.cause.reason, seen.finished_push) == (phase, reason, None)
    assert message in seen.cause.message
