"""Runs are dumped, deleted and applied again."""

import json

import pytest

from jangar.dev.errors import StackError
from jangar.resources.admission import admission_policies
from jangar.resources.restore import SAVED_STATUS_ANNOTATION
from tests.support import manifests, object_backups
from tests.support.chart import render
from tests.support.checkpoints import wait_for_checkpoint
from tests.support.waiting import eventually

pytestmark = pytest.mark.long


def restored(team, name):
    def has_taken_its_status():
        status = team.status(name)
        assert "restored" in status and "finishedAt" in status, status
        return status

    return eventually(has_taken_its_status)


def test_finished_runs_stay_finished_with_their_results_and_conversations(team):
    team.hire()
    team.create(manifests.policy(manifests.rule("requireApproval", riskTags=["risky"])))
    team.settles("AgentPolicy", "policy")
    team.start("good", "echo Hello; echo paid > work; agent-runner output n 1", idempotencyKey="k")
    team.start("twin", idempotencyKey="k")
    team.start("bad", "exit 3")
    team.start("approved", riskTags=["risky"])
    team.create(manifests.workflow(*(manifests.step(name, "true") for name in "ab"), name="flow"))
    team.reaches("approved", reason="WaitingForApproval")
    team.jangar("approve", "approved")
    before = {name: team.ends(name) for name in ("good", "twin", "bad", "approved", "flow")}
    dumped, executions = object_backups.dump(team), team.executions()

    team.kubectl("delete", object_backups.KINDS, "--all")
    team.kubectl("apply", "-f-", stdin=dumped)

    for name, status in before.items():
        after = restored(team, name)
        assert after.pop("restored")["originalUid"] != team.get("AgentRun", name)["metadata"]["uid"]
        assert after == status
    assert "Hello" in team.jangar("logs", "good").stdout
    assert "+paid" in team.jangar("artifacts", "good", "changes").stdout
    team.start("third", idempotencyKey="k")
    assert team.ends("third")["reason"] == "Duplicate"

    copy = team.get("AgentRun", "bad")
    copy["metadata"] = {"name": "copy", "annotations": copy["metadata"]["annotations"]}
    team.create(copy)
    assert team.ends("copy")["exitCode"] == 3
    assert team.executions() == [*executions, "copy"]


def test_unfinished_runs_do_not_start_and_their_work_can_be_resumed(team):
    team.hire(maxConcurrentRuns=1, defaults={"checkpoint": {"intervalSeconds": 1}})
    team.create(manifests.policy(manifests.rule("requireApproval", riskTags=["risky"])))
    team.settles("AgentPolicy", "policy")
    team.start(text="echo paid > work; hold")
    team.reaches(reason="Running")
    wait_for_checkpoint(team, b"paid")
    team.start("queued")
    team.start("approved", riskTags=["risky"])
    team.reaches("queued", reason="ConcurrencyLimit")
    team.reaches("approved", reason="WaitingForApproval")
    team.jangar("approve", "approved")
    team.reaches("approved", reason="ConcurrencyLimit")
    dumped = object_backups.dump(team)

    object_backups.lose(team)
    object_backups.restore(team, dumped)

    for name in ("run", "queued", "approved"):
        status = restored(team, name)
        assert (status["phase"], status["reason"]) == ("Failed", "Restored")
        assert f"jangar retry -n {team.namespace} {name}" in status["message"]
    assert f"jangar resume -n {team.namespace} run" in team.status()["message"]
    resumed = team.resume("run", 'agent-runner output found "$(cat work)"')
    assert team.ends(resumed)["outputs"] == {"found": "paid"}
    retried = team.jangar("retry", "queued").stdout.strip()
    assert team.ends(retried)["phase"] == "Succeeded"
    assert team.executions() == ["run", resumed, retried]


def test_only_those_who_may_write_agents_may_give_a_run_a_saved_status(team):
    team.stack.apply(*admission_policies())
    team.hire()
    for user, role in {"alice": "runner", "bob": "admin"}.items():
        team.stack.apply(render().one("ClusterRole", f"jangar-{role}"))
        team.kubectl(
            "create", "rolebinding", user, f"--clusterrole=jangar-{role}", f"--user={user}"
        )

    def create(user, name, *options):
        metadata = {"annotations": {SAVED_STATUS_ANNOTATION: "run another-uid data"}}
        run = json.dumps(manifests.run(name, metadata=metadata))
        team.kubectl("create", "-f-", f"--as={user}", *options, stdin=run)

    def is_refused():
        with pytest.raises(StackError) as refusal:
            create("alice", "run", "--dry-run=server")
        return "needs the right to create Agents" in str(refusal.value)

    eventually(is_refused)
    create("alice", "renamed")
    assert team.ends("renamed")["phase"] == "Succeeded"
    forged = f"{SAVED_STATUS_ANNOTATION}=renamed another-uid data"
    with pytest.raises(StackError, match="needs the right to create Agents"):
        team.kubectl("annotate", "--overwrite", "agentrun/renamed", forged, "--as=alice")
    team.kubectl("label", "agentrun/renamed", "kept=yes", "--as=alice")
    create("bob", "run")
    assert team.ends()["reason"] == "Restored"
