"""A run that is dumped, deleted and created again, with a new uid and no status."""

import random

import pytest

from jangar.controllers.runs.finished.saved_status import SavedStatusController
from jangar.kube.cache import Key
from jangar.planning.observation import Results, RuntimeStatus
from jangar.planning.restore.runs import spec_digest
from jangar.resources.reasons import Cause, Reason
from jangar.resources.restore import SAVED_STATUS_ANNOTATION
from jangar.resources.runs.status import Phase, Usage
from tests.support import manifests
from tests.support.planning import model


def success(**outputs):
    results = Results(exit_code=0, outputs=outputs, usage=Usage(cost_usd=1.5))
    return RuntimeStatus(Phase.SUCCEEDED, Cause(Reason.COMPLETED, "done"), results=results)


def without(status, *keys):
    return {key: value for key, value in status.items() if key not in keys}


@pytest.fixture
async def finished(leader):
    await leader.create_agent()
    await leader.create(manifests.run())
    leader.runtime.status = success(answer="42")
    await leader.reconcile()
    return leader


async def test_finished_run_keeps_its_result_through_two_restores(finished):
    original = finished.get("AgentRun", "run")

    for _ in range(2):
        await finished.restore(finished.dump("AgentRun", "run"))
        await finished.reconcile()

        status = finished.status()
        assert without(status, "restored") == original["status"]
        assert status["restored"]["originalUid"] == original["metadata"]["uid"]
    assert len(finished.runtime.submitted) == 1
    assert finished.events.count("Succeeded") == 1


@pytest.mark.parametrize(
    ("metadata", "spec", "runs"),
    [
        ({"name": "copy"}, {}, True),
        ({}, manifests.inline("another task"), True),
        ({"annotations": {}}, {}, True),
        ({}, {"priority": 5, "ttlSecondsAfterFinished": 0}, False),
        ({"annotations": {SAVED_STATUS_ANNOTATION: "run old-uid not-base64"}}, {}, False),
        ({"annotations": {SAVED_STATUS_ANNOTATION: "run old-uid"}}, {}, False),
    ],
)
async def test_only_a_renamed_or_changed_copy_runs(finished, metadata, spec, runs):
    dump = finished.dump("AgentRun", "run")
    dump["metadata"] |= metadata
    dump["spec"] |= spec
    name = dump["metadata"]["name"]

    await finished.restore(dump)
    await finished.reconcile(name=name)

    assert len(finished.runtime.submitted) == 1 + runs
    assert ("restored" in finished.status(name=name)) is not runs


def test_digest_of_a_spec_is_the_same_in_every_release():
    """If it changed, say with a default, every run of an older backup would run again."""
    # The API server has filled in the defaults of a stored run.
    follow_up = {"events": ["checks", "reviews", "conflicts"], "maxRounds": 3}
    volume = {"name": "v", "type": "emptyDir", "mountPath": "/v", "readOnly": False}
    run = manifests.workflow(
        manifests.step("a", "text", loop={"maxIterations": 2}),
        git={"url": "https://example.com/a.git", "followUp": follow_up},
        checkpoint={},
        workload={"volumes": [volume]},
    )
    assert spec_digest(model(run)) == "64c9b1ff992d0b10"


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        ({}, "Submitted"),
        ({"agent": "absent"}, "MissingAgent"),
        ({"riskTags": ["risky"]}, "WaitingForApproval"),
    ],
)
async def test_unfinished_run_does_not_start_and_says_why(leader, spec, reason):
    await leader.create_agent()
    await leader.create(manifests.policy(manifests.rule("requireApproval", riskTags=["risky"])))
    await leader.create(manifests.run(**spec))
    await leader.reconcile()
    assert leader.status()["reason"] == reason
    submitted = len(leader.runtime.submitted)

    await leader.restore(leader.dump("AgentRun", "run"))
    await leader.create(manifests.agent("absent"))
    await leader.delete("AgentPolicy", "policy")
    await leader.reconcile()

    status = leader.status()
    assert (status["phase"], status["reason"]) == ("Failed", "Restored")
    assert "jangar retry -n default run" in status["message"]
    assert (len(leader.runtime.submitted), leader.runtime.cancelled) == (submitted, [])
    assert not leader.get("AgentRun", "run")["metadata"].get("finalizers")


async def test_status_that_a_backup_tool_writes_afterwards_starts_nothing(leader):
    await leader.create(manifests.run())
    await leader.reconcile()
    waiting = leader.status()
    await leader.restore(leader.dump("AgentRun", "run"))
    await leader.create_agent()
    await leader.reconcile()

    await leader.patch("AgentRun", "run", status=None)
    await leader.patch("AgentRun", "run", status=waiting)
    await leader.reconcile()

    assert (leader.status()["reason"], leader.runtime.submitted) == ("Restored", [])


async def test_workflow_keeps_its_finished_steps_and_compensates_nothing(leader):
    steps = [manifests.step(name, "true") for name in "abc"]
    steps[0]["compensate"] = manifests.inline("undo")
    await leader.create_agent()
    await leader.create(manifests.workflow(*steps))
    await leader.reconcile()
    running, leader.runtime.status = leader.runtime.status, success(made="it")
    await leader.controllers["agentruns"].process(Key("default", "run"))
    leader.runtime.status = running
    await leader.reconcile()

    await leader.restore(leader.dump("AgentRun", "run"))
    await leader.reconcile()

    status = leader.status()
    reasons = [step["reason"] for step in status["workflow"]["steps"]]
    assert (status["reason"], reasons) == ("Restored", ["Completed", "Restored", "Skipped"])
    assert (status["outputs"], status["usage"]) == ({"made": "it"}, {"costUsd": 1.5})
    assert len(leader.runtime.submitted) == 2


async def test_outputs_that_fit_in_no_annotation_are_left_out_and_the_status_says_so(leader):
    await leader.create_agent()
    await leader.create(manifests.run(metadata={"annotations": {"note": "x" * 200_000}}))
    leader.runtime.status = success(noise=random.Random(1).randbytes(60_000).hex(), answer="42")
    await leader.reconcile()
    dump = leader.dump("AgentRun", "run")
    assert sum(map(len, dump["metadata"]["annotations"].values())) < 256 * 1024

    await leader.restore(dump)
    await leader.reconcile()

    status = leader.status()
    assert (status["phase"], status["outputs"]) == ("Succeeded", {"answer": "42"})
    assert status["restored"]["isPartial"]


async def test_run_that_finished_under_an_older_release_gets_its_copy(finished):
    await finished.patch("AgentRun", "run", metadata={"annotations": None})
    controller = SavedStatusController(finished.controllers["agentruns"].context)
    await controller.process(Key("default", "run"))

    await finished.restore(finished.dump("AgentRun", "run"))
    await finished.reconcile()

    assert (finished.status()["outputs"], len(finished.runtime.submitted)) == ({"answer": "42"}, 1)


async def test_copy_costs_a_run_one_write_of_its_own(leader, monkeypatch):
    patches, patch = [], leader.kube.patch

    async def counted(kind, namespace, name, changes):
        patches.append(sorted(changes["metadata"].keys() & {"annotations", "finalizers"}))
        return await patch(kind, namespace, name, changes)

    monkeypatch.setattr(leader.kube, "patch", counted)
    await leader.create_agent()
    await leader.create(manifests.run())
    running = RuntimeStatus(Phase.RUNNING, Cause(Reason.RUNNING, "at work"), leader.clock.now())
    for seen in (leader.runtime.status, running, success()):
        leader.runtime.status = seen
        await leader.reconcile()

    assert patches == [["annotations", "finalizers"], ["annotations"], ["finalizers"]]
