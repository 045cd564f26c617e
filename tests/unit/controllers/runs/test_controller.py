from datetime import timedelta

import pytest

from jangar.errors import Unavailable
from jangar.kube.errors import Conflict, Refused
from jangar.kube.kinds import AGENT_RUN
from jangar.kube.workqueue import DONE
from jangar.planning.observation import RuntimeStatus
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.status import Phase
from tests.support import manifests
from tests.support.clock import START

RUNNING = RuntimeStatus(Phase.RUNNING, Cause(Reason.RUNNING, "running"), started_at=START)
SUCCEEDED = RuntimeStatus(Phase.SUCCEEDED, Cause(Reason.COMPLETED, "done"), started_at=START)
FAILED = RuntimeStatus(Phase.FAILED, Cause(Reason.AGENT_FAILED, "exit 1"), started_at=START)


async def submit(leader, name="run", **spec):
    await leader.create(manifests.run(name, **spec))
    return await leader.reconcile(name=name)


async def report(leader, status, name="run"):
    leader.runtime.status = status
    return await leader.reconcile(name=name)


def state(leader, name="run"):
    status = leader.status(name=name)
    return status["phase"], status["reason"]


async def test_run_is_claimed_before_anything_is_made_for_it(leader):
    await leader.create_agent()
    leader.kube.failing["replace", AGENT_RUN] = Conflict("another leader wrote first", 409)

    with pytest.raises(Conflict):
        await submit(leader)

    assert not leader.runtime.submitted
    assert "ConfigMap" not in dict(leader.kube.writes)


async def test_run_goes_from_submit_to_success_and_loses_its_finalizer(leader):
    await leader.create_agent()
    await submit(leader)
    assert leader.get("AgentRun", "run")["metadata"]["finalizers"]

    await report(leader, RUNNING)
    leader.clock.advance(minutes=3)
    assert await report(leader, SUCCEEDED) == DONE

    assert state(leader) == ("Succeeded", "Completed")
    assert leader.status()["finishedAt"] == "2030-01-15T12:03:00Z"
    assert leader.events == ["Submitted", "Started", "Succeeded"]
    assert not leader.get("AgentRun", "run")["metadata"]["finalizers"]
    assert len(leader.runtime.submitted) == 1


@pytest.mark.parametrize(
    ("objects", "spec", "reason", "backs_off"),
    [
        ([], {}, "MissingAgent", False),
        ([manifests.agent()], {}, "MissingProvider", False),
        (
            [manifests.provider(), manifests.agent(security={"allowedSecrets": ["key"]})],
            {"secrets": ["key"]},
            "MissingSecret",
            True,
        ),
    ],
)
async def test_run_waits_and_is_polled_only_for_what_no_watch_tells(
    leader, objects, spec, reason, backs_off
):
    await leader.create(*objects)

    outcome = await submit(leader, **spec)

    assert state(leader) == ("Pending", reason)
    assert outcome.back_off is backs_off
    assert not leader.runtime.submitted


async def test_retry_is_submitted_when_it_is_due_and_not_before(leader):
    await leader.create_agent(defaults={"retryLimit": 1})
    await submit(leader)
    due = (await report(leader, FAILED)).look_again_at
    leader.runtime.status = RUNNING

    leader.clock.advance(seconds=(due - START).total_seconds() - 1)
    assert (await leader.reconcile()).look_again_at == due
    assert len(leader.runtime.submitted) == 1

    leader.clock.advance(seconds=1)
    await leader.reconcile()
    assert leader.status()["attempt"] == 2
    assert len({plan.ref.name for plan in leader.runtime.submitted}) == 2


@pytest.mark.parametrize(("seconds", "is_stopped"), [(59, False), (3600, True)])
async def test_attempt_that_outlives_its_timeout_is_stopped(leader, seconds, is_stopped):
    await leader.create_agent()
    await submit(leader, timeoutSeconds=60)
    outcome = await report(leader, RUNNING)
    assert outcome.look_again_at >= START + timedelta(seconds=60)

    leader.clock.advance(seconds=seconds)
    await leader.reconcile()

    assert bool(leader.runtime.cancelled) is is_stopped


async def test_cancelled_run_keeps_its_finalizer_until_its_runtime_is_told(leader):
    await leader.create_agent()
    await submit(leader)
    await report(leader, RUNNING)

    await leader.patch("AgentRun", "run", spec={"cancel": True})
    await leader.reconcile()
    assert leader.runtime.cancelled
    assert leader.get("AgentRun", "run")["metadata"]["finalizers"]

    await report(leader, RuntimeStatus.failed(Reason.NOT_FOUND, "it is gone"))
    assert state(leader) == ("Cancelled", "Cancelled")
    assert not leader.get("AgentRun", "run")["metadata"]["finalizers"]


async def test_new_leader_finishes_a_submit_under_the_name_that_was_claimed(leader):
    await leader.create_agent()
    leader.runtime.error = Unavailable("the runtime is away")
    assert (await submit(leader)).back_off
    assert state(leader) == ("Pending", "SubmitDelayed")
    claimed = leader.status()["runtimeRef"]["name"]

    leader.runtime.error = None
    await leader.take_over()
    await leader.reconcile()

    assert [plan.ref.name for plan in leader.runtime.submitted] == [claimed]


async def test_slot_goes_to_the_waiting_run_also_under_a_new_leader(lead):
    leader = await lead(max_runs=1)
    await leader.create_agent()
    await submit(leader, "first")
    await submit(leader, "second")
    await leader.take_over()
    await leader.reconcile(name="second")
    assert state(leader, "second") == ("Pending", "ConcurrencyLimit")

    queued = leader.record_queueing()
    await report(leader, SUCCEEDED, "first")

    assert ("agentruns", "second") in queued
    await report(leader, RUNNING, "second")
    assert state(leader, "second") == ("Running", "Running")


@pytest.mark.parametrize(
    ("error", "shown"),
    [(Refused("quota is full", 403), "quota is full"), (KeyError("s3cret"), "KeyError")],
)
async def test_failed_reconcile_shows_on_the_run_until_one_succeeds(leader, error, shown):
    def failures():
        conditions = leader.status()["conditions"]
        return [each["message"] for each in conditions if each["type"] == "ReconcileFailed"]

    await leader.create_agent()
    await submit(leader)
    leader.runtime.error = error
    with pytest.raises(type(error)):
        await leader.reconcile()
    [message] = failures()
    assert shown in message
    assert "s3cret" not in message

    leader.runtime.error = None
    await leader.reconcile()
    assert not failures()


async def test_malformed_run_fails_with_the_field_at_fault(leader):
    await submit(leader, timeoutSeconds="soon")

    assert state(leader) == ("Failed", "InvalidSpec")
    assert "timeoutSeconds" in leader.status()["message"]


@pytest.mark.parametrize(
    ("ttl", "seconds", "is_kept"), [(60, 59, True), (60, 60, False), (3600, 60, True)]
)
async def test_finished_run_is_deleted_at_its_ttl(lead, ttl, seconds, is_kept):
    leader = await lead(run_ttl_seconds=ttl)
    await leader.create_agent()
    await submit(leader)
    await report(leader, SUCCEEDED)

    leader.clock.advance(seconds=seconds)
    outcome = await leader.reconcile("retention")

    assert bool(leader.get("AgentRun", "run")) is is_kept
    assert outcome.look_again_at == (START + timedelta(seconds=ttl) if is_kept else None)
