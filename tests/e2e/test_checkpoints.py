"""Work outlives its attempt on the whole stack: in a Job, a workflow's step and a pool."""

import json

import pytest

from jangar.comms.artifacts.jetstream import ObjectAddress
from tests.support.checkpoints import key_in_flight, on_the_store, wait_for_checkpoint
from tests.support.manifests import step, workflow
from tests.support.pools import on_pool, pool
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

RESUME = {"resume": True, "intervalSeconds": 1}
#: The first attempt writes a file and stays. A later one says what it finds.
TWO_ATTEMPTS = """
    if [ $JANGAR_ATTEMPT = 1 ]; then echo paid > work; touch "$SHARED/ready"; hold; fi
    agent-runner output found "$(cat work)"
"""


def test_evicted_attempt_hands_its_work_and_messages_to_the_next(team):
    team.hire(defaults={"checkpoint": RESUME})
    script = f"[ $JANGAR_ATTEMPT = 1 ] && agent-runner listen\n{TWO_ATTEMPTS}"
    team.start(text=f'{script}\ncat "$JANGAR_RESUME_FILE"')
    team.reaches(reason="Running")
    team.jangar("send", "run", "Use tabs.", "--wait")
    eventually((team.folder / "ready").exists)
    team.evict(team.list("Pod")[0]["metadata"]["name"])

    status = team.reaches(phase="Succeeded", attempt=2)
    assert status["outputs"] == {"found": "paid"}
    eventually(lambda: "still apply:\nMessage from admin:\nUse tabs." in team.said())


def test_script_starts_over_unless_it_asks_to_resume(team):
    team.hire(defaults={"retryLimit": 1})
    team.start(text="test ! -e work || exit 7; echo $JANGAR_ATTEMPT > work; exit 3")
    assert team.ends()["exitCode"] == 3
    for attempt, name in enumerate(("earlier-changes-1", "changes"), 1):
        assert f"+{attempt}\n" in team.jangar("artifacts", "run", name).stdout


def test_timed_out_run_names_the_command_that_goes_on(team):
    team.hire()
    team.start(text="echo paid > work; hold", timeoutSeconds=3)
    status = team.reaches(reason="Timeout")
    assert f"jangar resume -n {team.namespace} run" in status["message"].splitlines()[1]
    assert status["checkpoint"]["size"] and "error" not in status["checkpoint"]

    followed = team.jangar("resume", "run", 'echo "found $(cat work)"', "--follow")
    assert "found paid" in followed.stdout
    team.start("idle")
    team.ends("idle")
    assert "has no checkpoint" in team.jangar("resume", "idle", check=False).stderr


def test_pod_that_vanishes_leaves_its_last_checkpoint_and_only_that(team):
    team.hire(provider={"outputFormat": "jangar"}, defaults={"checkpoint": RESUME})
    spend = f"echo '{json.dumps({'usage': {'costUsd': 1.5}})}'"
    team.start(text=f"{spend}; echo one > work; hold one; echo second > work; hold")
    team.reaches(reason="Running")
    wait_for_checkpoint(team, b"+one")
    team.open("one")
    wait_for_checkpoint(team, b"+second")
    address = ObjectAddress.of(team.namespace, key_in_flight(team))

    async def chunks(_, client):
        info = await client.jetstream().stream_info(address.stream, address.chunks)
        return info.state.subjects[address.chunks]

    eventually(lambda: on_the_store(team, chunks) == 3)
    team.stack.node.kill()
    team.stack.node.start()

    status = eventually(lambda: (now := team.status()).get("checkpoint") and now, 120)
    assert "what it changed after that is missing" in status["checkpoint"]["error"]
    assert status["usage"] == {"costUsd": 1.5}
    assert "+second" in team.jangar("artifacts", "run", "changes").stdout


def test_workflow_is_resumed_at_the_step_that_failed(team):
    team.hire()
    steps = (
        step("plan", "agent-runner output idea sound"),
        step("code", "test -e work && exit; echo {{ steps.plan.outputs.idea }} > work; exit 1"),
        step("test", "agent-runner output seen {{ steps.plan.outputs.idea }}"),
    )
    team.create(workflow(*steps))
    assert 'artifact "code.changes"' in team.reaches(phase="Failed")["message"]
    assert "+sound" in team.jangar("artifacts", "run", "code.changes").stdout

    name = team.resume("run")

    assert team.reaches(name, phase="Succeeded")["outputs"] == {"idea": "sound", "seen": "sound"}
    assert team.executions() == ["run", "run", name, name]


def test_run_whose_worker_is_lost_goes_on_with_another(team):
    team.hire(defaults={"checkpoint": RESUME})
    team.create(pool(replicas=1))
    team.start(text=TWO_ATTEMPTS, runtime=on_pool())
    team.reaches(reason="Running", timeout=180)
    wait_for_checkpoint(team, b"+paid")
    team.delete("Pod", team.list("Pod")[0]["metadata"]["name"], gracePeriodSeconds=0)

    assert team.reaches(phase="Succeeded", attempt=2, timeout=180)["outputs"] == {"found": "paid"}
    name = team.resume("run", 'agent-runner output again "$(cat work)"')
    assert team.reaches(name, phase="Succeeded")["outputs"]["again"] == "paid"
