import psutil
import pytest

from tests.support.processes import has_ended
from tests.support.waiting import eventually

#: Leaves a child in the background, and has last words.
STUBBORN = """
trap 'echo these are my last words; exit 1' TERM
sleep 600 & echo $! > "$SHARED/child.new"; mv "$SHARED/child.new" "$SHARED/child"
wait
"""


@pytest.mark.parametrize("how", ["cancel", "delete", "delete in the foreground"])
def test_calling_a_run_off_ends_its_process_group_and_keeps_its_last_words(team, how):
    team.hire(defaults={"retryLimit": 3})
    team.start(text=STUBBORN)
    eventually((team.folder / "child").exists)
    child = psutil.Process(int((team.folder / "child").read_text()))

    if how == "cancel":
        team.jangar("cancel", "run")
        assert team.ends()["phase"] == "Cancelled"
    else:
        policy = "Background" if how == "delete" else "Foreground"
        team.delete("AgentRun", "run", propagationPolicy=policy)
        eventually(lambda: not any(team.list(kind) for kind in ("AgentRun", "Job", "Pod")))

    assert has_ended(child)
    assert eventually(lambda: "these are my last words" in team.said())
    assert team.executions() == ["run"]


def test_second_run_with_a_key_is_a_duplicate_until_the_first_is_deleted(team):
    team.hire()
    team.hire("other")
    team.start("first", idempotencyKey="issue-7")
    team.start("second", idempotencyKey="issue-7")
    team.start("elsewhere", agent="other", idempotencyKey="issue-7")

    second = team.ends("second")
    assert (second["phase"], second["reason"]) == ("Failed", "Duplicate")
    assert '"first"' in second["message"]
    assert team.ends("first")["phase"] == team.ends("elsewhere")["phase"] == "Succeeded"

    team.delete("AgentRun", "first")
    eventually(lambda: not team.get("AgentRun", "first"))
    team.start("third", idempotencyKey="issue-7")
    assert team.ends("third")["phase"] == "Succeeded"
    assert sorted(team.executions()) == ["elsewhere", "first", "third"]


def test_attempt_ends_at_its_timeout(team):
    team.hire()
    team.start(text="hold", timeoutSeconds=1)
    status = team.ends()
    assert (status["phase"], status["reason"], status["attempt"]) == ("Failed", "Timeout", 1)


def test_retry_follows_the_plan_of_the_first_attempt(team):
    team.hire(defaults={"retryLimit": 1}, env=[{"name": "MODEL", "value": "old"}])
    team.start(text='hold; test "$JANGAR_ATTEMPT $MODEL" = "2 old"')
    team.reaches(phase="Running")
    team.patch("Agent", "worker", spec={"env": [{"name": "MODEL", "value": "new"}]})
    team.delete("AgentProvider", "worker")
    team.open()

    status = team.ends()
    assert (status["phase"], status["attempt"]) == ("Succeeded", 2)
    assert team.executions() == ["run", "run"]
    assert eventually(lambda: "Retrying" in team.events())


def test_job_gets_its_ttl_and_loses_its_secret_only_after_the_result_is_saved(team):
    team.hire()
    team.start(text="hold", runtime={"config": {"ttlSecondsAfterFinished": 0}})
    name = team.reaches(phase="Running")["runtimeRef"]["name"]
    assert "ttlSecondsAfterFinished" not in team.get("Job", name)["spec"]
    assert team.get("Secret", name)
    team.open()
    eventually(lambda: not team.get("Job", name))
    assert team.get("Secret", name) is None
    assert team.status()["phase"] == "Succeeded"


def test_finished_run_is_deleted_with_all_that_it_owns_when_its_ttl_is_up(team):
    team.hire()
    team.start(ttlSecondsAfterFinished=0)
    team.ends()
    team.patch("AgentRun", "run", spec={"ttlSecondsAfterFinished": 1})
    eventually(lambda: not any(team.list(kind) for kind in ("AgentRun", "Job", "Pod", "Secret")))
    assert eventually(
        lambda: (
            [each["metadata"]["name"] for each in team.list("ConfigMap")] == ["kube-root-ca.crt"]
        )
    )
    assert team.executions() == ["run"]


def test_run_made_again_under_its_name_adopts_nothing_of_the_old(team):
    team.hire()
    team.start(text="exit 7")
    old = team.ends()
    team.delete("AgentRun", "run", propagationPolicy="Orphan")
    eventually(lambda: not team.get("AgentRun", "run"))
    team.start(text="true")
    new = team.ends()
    assert (new["phase"], new["attempt"]) == ("Succeeded", 1)
    assert team.get("Job", old["runtimeRef"]["name"])
    assert new["runtimeRef"]["name"] != old["runtimeRef"]["name"]
    assert team.executions() == ["run", "run"]


def test_no_finalizer_holds_a_namespace_that_is_deleted_with_runs_in_flight(team):
    team.hire(maxConcurrentRuns=2)
    for name in ("a", "b", "queued"):
        team.start(name, "hold")
    eventually(lambda: len(team.executions()) == 2)
    team.kubectl("delete", "namespace", team.namespace, "--timeout=120s")
    assert sorted(team.executions()) == ["a", "b"]
