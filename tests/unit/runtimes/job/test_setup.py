"""The pod of a run with an AgentRepository, and the verdict on its services and setup."""

import json
from datetime import timedelta

import pytest

from jangar.resources.reasons import Reason
from jangar.runtimes.job.git_verdict import judge
from jangar.runtimes.job.manifests import build_job
from jangar.runtimes.job.objects import Job, Pod, StateDetail, trim_pod
from jangar.settings.runs import RunSettings
from tests.support.manifests import agent, provider, repository, run
from tests.support.planning import planned
from tests.unit.runtimes.job.test_git import CREATED, GRACE, NOT_YET, RUNNING, ended

UNPULLED = {"waiting": {"reason": "ImagePullBackOff"}}
BACKING_OFF = {"waiting": {"reason": "CrashLoopBackOff"}}


def test_each_container_has_only_its_own_secrets():
    vault = {"type": "secret", "name": "v", "secretName": "vault", "mountPath": "/v"}
    own = provider(
        secretEnv=[{"name": "KEY", "secretName": "model", "key": "k"}],
        workload={"volumes": [vault]},
    )
    shop = repository(
        git={"secretRef": {"name": "git"}},
        services=[{"name": "db", "image": "postgres", "ports": [{"containerPort": 5432}]}],
        setup=["make"],
        setupSecrets=["index"],
        cache={"paths": ["deps"]},
    )
    trusting = agent(security={"allowedRepositories": ["*"]})
    plan = planned(run(repositoryRef={"name": "shop"}), trusting, own, shop).plan
    pod = build_job(plan, RunSettings(), {"NATS_URL": "", "NATS_CREDS": ""})["spec"]["template"][
        "spec"
    ]
    volumes = {each["name"]: each for each in pod["volumes"]}

    def secrets_of(container):
        mounted = [volumes[each["name"]] for each in container.get("volumeMounts", ())]
        text = json.dumps([container.get("env"), container.get("envFrom"), mounted])
        names = {"model": "model", "vault": "vault", "index": "index", "attempt": plan.ref.name}
        names |= {each: f"{plan.ref.name}-{each}" for each in ("cache", "clone", "push")}
        return {label for label, name in names.items() if f'"{name}"' in text}

    assert [
        (each["name"], secrets_of(each)) for each in pod["initContainers"] + pod["containers"]
    ] == [
        ("clone", {"attempt", "clone"}),
        ("service-db", set()),
        ("cache-download", {"cache"}),
        ("setup", {"index"}),
        ("cache-upload", {"cache"}),
        ("agent", {"attempt", "model", "vault"}),
        ("push", {"attempt", "push", "model", "vault", "index"}),
    ]
    assert pod["initContainers"][1]["startupProbe"]["tcpSocket"] == {"port": 5432}


def verdict(service, setup=NOT_YET, agent=NOT_YET, minutes=0, warning=None, phase="Pending"):
    statuses = [
        {"name": "clone", "state": ended(0)},
        {"name": "service-db", **service},
        {"name": "setup", "state": setup},
        {"name": "agent", "state": agent},
    ]
    metadata = {"name": "job", "creationTimestamp": CREATED}
    status = {"phase": phase, "initContainerStatuses": statuses}
    pod = Pod.model_validate(trim_pod({"metadata": metadata, "spec": {}, "status": status}))
    now = CREATED + timedelta(minutes=minutes)
    return judge(Job.model_validate({"metadata": metadata}), pod, None, warning, now, GRACE)


READY = {"state": RUNNING, "started": True}
STOPPED = {"state": ended(143)}
PROBE = StateDetail(reason="Unhealthy", message="no response")
CRASHED = {"lastState": ended(1), "restartCount": 1}
SLOW = ended(0, after=timedelta(minutes=40))


@pytest.mark.parametrize(
    ("seen", "reason", "is_hopeless", "words"),
    [
        (
            verdict({"state": RUNNING}, minutes=4, warning=PROBE),
            Reason.SETTING_UP,
            False,
            '"db" is starting',
        ),
        (
            verdict({"state": RUNNING}, minutes=5, warning=PROBE),
            Reason.SETUP_FAILED,
            True,
            "300 s: no response",
        ),
        (verdict({"state": RUNNING, **CRASHED}), Reason.SETTING_UP, False, "is starting"),
        (verdict({"state": BACKING_OFF, **CRASHED}), Reason.SETUP_FAILED, True, "code 1"),
        (verdict({"state": UNPULLED}, minutes=5), Reason.IMAGE_PULL_FAILED, True, "pulled"),
        (
            verdict(READY, RUNNING, minutes=60, warning=PROBE),
            Reason.SETTING_UP,
            False,
            "setup is running",
        ),
        (verdict(READY, SLOW, minutes=46, warning=PROBE), Reason.SUBMITTED, False, "to start"),
        (
            verdict(STOPPED, ended(137, "OOMKilled", "$ make"), phase="Failed"),
            Reason.SETUP_FAILED,
            False,
            "limits.memory\n$ make",
        ),
        (verdict(READY, ended(0, "OOMKilled")), Reason.SETUP_FAILED, True, "ran out of memory"),
        (verdict(STOPPED, SLOW, ended(1), phase="Failed"), Reason.AGENT_FAILED, False, "code 1"),
    ],
)
def test_time_before_the_agent_has_its_own_causes_and_limits(seen, reason, is_hopeless, words):
    assert (seen.cause.reason, seen.is_hopeless) == (reason, is_hopeless)
    assert words in seen.cause.message
