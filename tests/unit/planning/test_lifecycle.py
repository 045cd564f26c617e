import re
from datetime import UTC, datetime, timedelta

import pytest

from jangar.planning import lifecycle
from jangar.planning.conditions import update_conditions
from jangar.planning.lifecycle import Task
from jangar.planning.observation import STARTING, Results, RuntimeStatus
from jangar.planning.retention import expiry
from jangar.resources.base import MAX_MESSAGE
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.status import Phase, Usage
from tests.support import manifests
from tests.support.planning import model, planned
from tests.support.team import conditions

NOW = datetime(2030, 1, 1, tzinfo=UTC)
BACKOFF = timedelta(seconds=5)
RUNNING = RuntimeStatus(Phase.RUNNING, Cause(Reason.RUNNING, "at work"), started_at=NOW)
DONE = RuntimeStatus(Phase.SUCCEEDED, Cause(Reason.COMPLETED, "done"), started_at=NOW)


def submitted(name="run", retry_limit=None, **spec):
    manifest = manifests.run(name, **spec)
    plan = planned(manifest, manifests.agent(defaults={"retryLimit": retry_limit})).plan
    run = model(manifest)
    lifecycle.claim(run.status, plan)
    lifecycle.submitted(run.status, plan.ref.model_copy(update={"uid": "job"}))
    return run


def failed(reason, **results):
    return RuntimeStatus(Phase.FAILED, Cause(reason, "it broke"), NOW, Results(**results))


def follow(run, *observations, at=NOW):
    for seen in observations:
        lifecycle.follow(Task.of(run), seen, at, BACKOFF)
        update_conditions(run.status, at)
    return run.status


@pytest.mark.parametrize(
    ("reason", "retry_limit", "attempts"),
    [
        (Reason.EVICTED, None, 2),
        (Reason.NODE_LOST, None, 2),
        (Reason.EVICTED, 0, 1),
        (Reason.EVICTED, 3, 4),
        (Reason.AGENT_FAILED, None, 1),
        (Reason.AGENT_FAILED, 2, 3),
        (Reason.TIMEOUT, None, 1),
        (Reason.TIMEOUT, 1, 2),
        (Reason.OOM_KILLED, 5, 1),
        (Reason.NOT_FOUND, 5, 1),
        (Reason.IMAGE_PULL_FAILED, 5, 1),
        (Reason.SUBMIT_FAILED, 5, 1),
    ],
)
def test_retries_follow_the_reason(reason, retry_limit, attempts):
    status = follow(submitted(retry_limit=retry_limit), *[failed(reason)] * attempts)
    assert (status.phase, status.reason, status.attempt) == (Phase.FAILED, reason, attempts)


def test_failure_that_the_agent_calls_fatal_is_not_retried():
    status = follow(submitted(retry_limit=5), failed(Reason.AGENT_FAILED, is_fatal=True))
    assert (status.phase, status.attempt) == (Phase.FAILED, 1)


def test_pause_before_a_retry_doubles_up_to_five_minutes():
    run = submitted(retry_limit=9)
    pauses = [(follow(run, failed(Reason.AGENT_FAILED)).retry_at - NOW).seconds for _ in range(8)]
    assert pauses == [5, 10, 20, 40, 80, 160, 300, 300]


def test_usage_adds_up_over_attempts():
    spent = failed(Reason.EVICTED, usage=Usage(input_tokens=10, cost_usd=0.5))
    assert follow(submitted(), spent, spent).usage == Usage(input_tokens=20, cost_usd=1.0)


def test_conditions_that_no_longer_hold_are_cleared():
    run = submitted()
    stuck = RuntimeStatus(Phase.PENDING, Cause(Reason.UNSCHEDULABLE, "no node"))
    assert "Blocked" in conditions(follow(run, stuck).to_json())
    assert conditions(follow(run, RUNNING).to_json()) == {"Accepted": "True", "InProgress": "True"}
    assert conditions(follow(run, DONE).to_json()) == {"Accepted": "True", "Succeeded": "True"}


def test_stale_report_does_not_take_a_running_run_back():
    status = follow(submitted(), RUNNING, RuntimeStatus(Phase.PENDING, STARTING))
    assert (status.phase, status.reason) == (Phase.RUNNING, Reason.RUNNING)


def test_cancelled_run_ends_only_once_its_agent_has_and_is_not_retried():
    run = submitted(retry_limit=5, cancel=True)
    assert (follow(run, RUNNING).phase, run.status.reason) == (Phase.RUNNING, Reason.STOPPING)
    assert (follow(run, failed(Reason.EVICTED)).phase, run.status.attempt) == (Phase.CANCELLED, 1)


def test_agent_that_succeeded_before_the_cancel_reached_it_has_succeeded():
    assert follow(submitted(cancel=True), RUNNING, DONE).phase is Phase.SUCCEEDED


def test_operator_stops_an_attempt_that_outlives_its_timeout():
    run = submitted(timeoutSeconds=60)
    due = lifecycle.deadline(run.status, RUNNING)
    assert due == NOW + timedelta(seconds=60) + lifecycle.TIMEOUT_MARGIN
    assert follow(run, RUNNING, at=due - timedelta(seconds=1)).stopping is None
    assert follow(run, RUNNING, failed(Reason.AGENT_FAILED), at=due).reason == Reason.TIMEOUT


@pytest.mark.parametrize(
    ("metadata", "ttl", "seconds"),
    [
        ({}, None, 100),
        ({}, 7, 7),
        ({}, 0, None),
        ({"annotations": {"argocd.argoproj.io/tracking-id": "x"}}, None, None),
        ({"labels": {"kustomize.toolkit.fluxcd.io/name": "x"}}, None, None),
        ({"labels": {"app.kubernetes.io/managed-by": "Helm"}}, None, None),
        ({"labels": {"app.kubernetes.io/managed-by": "Helm"}}, 7, 7),
        ({"labels": {"app.kubernetes.io/managed-by": "a-script"}}, None, 100),
    ],
)
def test_finished_run_expires_unless_gitops_would_create_it_again(metadata, ttl, seconds):
    run = submitted(metadata=metadata, ttlSecondsAfterFinished=ttl)
    assert expiry(run, 100) is None
    follow(run, DONE)
    assert expiry(run, 100) == (seconds and NOW + timedelta(seconds=seconds))


def test_long_message_keeps_its_cause_and_its_last_line():
    status = submitted().status
    lifecycle.finish(status, Cause(Reason.AGENT_FAILED, f"It failed\n{'x' * 9000}\nKeyError"), NOW)
    assert re.fullmatch("It failed\nx+…x+\nKeyError", status.message)
    assert len(status.message) == MAX_MESSAGE
