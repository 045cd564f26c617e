import json
import re

from tests.support.manifests import inline, step, workflow
from tests.support.waiting import eventually

JANGAR = {"outputFormat": "jangar"}


def output(**outputs):
    return f"echo '{json.dumps({'outputs': outputs})}'"


def note(word):
    return f'echo {word} >> "$SHARED/notes"'


def notes(team):
    return (team.folder / "notes").read_text().split()


def phases(status):
    return {each["name"]: each["phase"] for each in status["workflow"]["steps"]}


def test_steps_share_outputs_a_workspace_and_one_conversation(team):
    team.hire(provider=JANGAR, security={"allowedClaims": ["work"]})
    size = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Mi"}}}
    claim = {"apiVersion": "v1", "kind": "PersistentVolumeClaim", "metadata": {"name": "work"}}
    team.kubectl("create", "-f-", stdin=json.dumps(claim | {"spec": size}))
    volume = {"type": "pvc", "name": "work", "claimName": "work", "mountPath": "/workspace"}
    team.create(
        workflow(
            step("plan", f"echo drafted > plan.txt; hold; {output(idea='cache')}"),
            step("code", 'echo "$(cat plan.txt) {{ steps.plan.outputs.idea }}"'),
            workload={"volumes": [volume]},
        )
    )
    team.reaches(phase="Running")
    team.delete("AgentProvider", "worker")  # The second step goes by what was submitted.
    team.open()

    status = team.ends()
    assert (status["phase"], status["outputs"]) == ("Succeeded", {"idea": "cache"})
    messages = map(json.loads, team.jangar("logs", "run", "-o", "json").stdout.splitlines())
    assert ("code", "drafted cache") in {(each["stage"], each["content"]) for each in messages}
    assert "drafted cache" in team.jangar("artifacts", "run", "code.agent-log").stdout
    assert re.search(
        r"^code +Succeeded +Completed +1 +1$", team.jangar("get", "run/run").stdout, re.M
    )


def test_independent_steps_run_at_once_and_a_cancel_stops_them_all(team):
    team.hire(maxConcurrentRuns=1)
    team.create(workflow(step("a", "hold"), step("b", "hold", dependsOn=[]), step("c")))
    eventually(lambda: len(team.executions()) == 2)
    team.jangar("cancel", "run")
    status = team.ends()
    assert {status["phase"], *phases(status).values()} == {"Cancelled"}
    assert {pod["status"]["phase"] for pod in team.list("Pod")} == {"Failed"}
    assert len(team.executions()) == 2


def test_failure_is_retried_and_then_compensated_in_reverse(team):
    team.hire()
    team.create(
        workflow(
            step("a", compensate=inline(note("undo-a"))),
            step("b", compensate=inline(f"{note('undo-b')}; exit 1")),
            step("c", f"{note('c')}; exit 4", retries=1, retryBackoffSeconds=0),
            step("d"),
        )
    )
    status = team.ends()
    assert (status["phase"], status["reason"], status["exitCode"]) == ("Failed", "AgentFailed", 4)
    assert notes(team) == ["c", "c", "undo-b", "undo-a"]
    assert phases(status) == {"a": "Succeeded", "b": "Succeeded", "c": "Failed", "d": "Skipped"}
    assert status["workflow"]["steps"][1]["compensation"]["phase"] == "Failed"
    assert eventually(lambda: not team.list("Secret"))


def test_parked_run_has_no_pod_and_no_slot_until_it_is_signalled(team):
    team.hire(maxConcurrentRuns=1)
    team.create(
        workflow(step("ship", note("{{ steps.ship.outputs.to }}"), waitFor={"signal": "go"}))
    )
    team.reaches(reason="WaitingForSignal")
    assert team.list("Pod") == []
    team.start("other", "hold")
    team.reaches("other", phase="Running")

    assert "it waits for go" in team.jangar("signal", "run", "og", check=False).stderr
    team.jangar("signal", "run", "go", "--data", '{"to": "prod"}')
    team.reaches(reason="ConcurrencyLimit")
    team.open()
    assert team.ends()["phase"] == "Succeeded"
    assert notes(team) == ["prod"]


async def test_signal_over_nats_is_kept_though_it_comes_early_and_the_operator_is_away(team):
    team.hire()
    uid = team.create(workflow(step("a", "hold"), step("gate", waitFor={"signal": "go"})))[
        "metadata"
    ]["uid"]
    team.reaches(phase="Running")
    team.stack.operator.kill()
    client = await team.stack.nats.connect()
    for subject in ("too-short", f"{team.namespace}.{uid}.unknown", f"{team.namespace}.{uid}.go"):
        await client.jetstream().publish(f"jangar.signal.{subject}", b'{"by": "bot"}')
    await client.close()
    team.stack.operator.start()

    eventually(lambda: team.get("AgentRun", "run")["metadata"].get("annotations"))
    team.open()
    assert team.ends()["workflow"]["steps"][1]["signal"] == {"by": "bot"}


def test_signal_times_out_and_a_cycle_is_invalid(team):
    team.hire()
    team.create(workflow(step("gate", waitFor={"signal": "go", "timeoutSeconds": 2})))
    team.create(workflow(step("a", dependsOn=["b"]), step("b"), name="cycle"))
    assert (team.ends()["reason"], team.ends("cycle")["reason"]) == ("Timeout", "InvalidSpec")
