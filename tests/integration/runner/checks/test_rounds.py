"""A repository's checks, and the rounds in which the agent fixes them."""

import json

import pytest

from tests.integration.runner.checkpoints.test_resuming import TASK, run_cli

SUM = "echo checking; test -e fixed || { printf '\\033[31mthe sum is wrong\\033[0m\\n'; exit 3; }"
COUNT = 'echo round >> "$ROOT/rounds"'
FIX_WHEN_TOLD = f'{COUNT}; if grep -qs "sum is wrong" "$JANGAR_CHECKS_FILE"; then touch fixed; fi'
SPEND = """echo '{"usage": {"costUsd": 0.25, "inputTokens": 10, "outputTokens": 1}}'"""


@pytest.fixture
def checked(attempt):
    def checked(*checks, git=None, **fields):
        return attempt(git, repository={"checks": list(checks or ["true", SUM]), **fields}).clone()

    return checked


def rounds(run):
    return len((run.root / "rounds").read_text().split())


def test_agent_is_given_the_failure_and_its_fix_is_pushed(checked, shop):
    run = checked().agent(FIX_WHEN_TOLD)
    run.push()

    assert rounds(run) == 2 and "fixed" in shop.files("work")
    assert run.result.outputs == {
        "checks": "passed",
        "checkResults": f"passed: true\npassed: {SUM}",
    }
    [_, request] = (each.content for each in run.pod.messages if each.role == "user")
    assert request.endswith("ended with code 3. The end of its output:\nchecking\nthe sum is wrong")
    results = [each.attrs["exitCode"] for each in run.pod.messages if each.kind == "tool_result"]
    assert results == [0, 3, 0, 0]


@pytest.mark.parametrize(("fields", "expected"), [({}, 3), ({"maxCheckRounds": 0}, 1)])
def test_work_whose_checks_still_fail_is_pushed_with_their_results(checked, fields, expected):
    run = checked(**fields).agent(f"{COUNT}; touch new")

    assert rounds(run) == expected and run.push().changed
    assert run.result.outputs["checks"] == "failed"
    assert run.result.outputs["checkResults"].endswith(
        "code 3)\n    checking\n    the sum is wrong"
    )


def test_agent_cannot_report_the_checks_itself(checked):
    said = json.dumps({"outputs": {"checks": "passed", "own": "kept"}})
    outputs = checked().agent(f"echo '{said}'", outputFormat="jangar").result.outputs
    assert (outputs["checks"], outputs["own"]) == ("failed", "kept")


def test_cli_goes_on_in_its_session_and_is_told_only_of_the_failure(checked):
    run = checked()
    arguments, stdin = run_cli(run, "--print", script='[ "$1" != --resume ] || touch fixed')

    assert arguments.split() == ["--resume", "s1", "--print"]
    assert "the sum is wrong" in stdin and TASK not in stdin
    assert run.result.outputs["checks"] == "passed"


@pytest.mark.parametrize(
    ("name", "script"), [("wrapper", ""), ("claude", '[ "$1" != --resume ] || exit 1')]
)
def test_cli_that_cannot_resume_gets_its_task_again_with_the_failure(checked, name, script):
    arguments, stdin = run_cli(checked(maxCheckRounds=1), name=name, script=script)
    assert "--resume" not in arguments and stdin.startswith(TASK) and "the sum is wrong" in stdin


def test_rounds_share_the_budget(checked):
    note = 'echo "$JANGAR_MAX_COST_USD" >> "$ROOT/rounds"'
    run = checked(maxCheckRounds=5)
    run.agent(f"{note}; {SPEND}", outputFormat="jangar", budget={"maxCostUsd": 0.5})

    assert (run.root / "rounds").read_text().split() == ["0.5", "0.25"]
    assert run.result.usage == {"costUsd": 0.5, "inputTokens": 20, "outputTokens": 2}
    assert "the budget leaves the agent no round" in run.pod.said[-1]


def test_agent_that_fails_in_a_round_fails_the_attempt_and_keeps_its_work(checked):
    script = f'{SPEND}; test -z "$JANGAR_CHECKS_FILE"; touch new'
    result = checked().start_agent(script, outputFormat="jangar").wait()
    assert (result.reason, result.usage["costUsd"]) == ("AgentFailed", 0.5)
    assert result.checkpoint.changes


def test_checks_get_no_key_and_what_they_leave_is_not_pushed(checked, shop):
    check = 'test -z "$KEY"; mkdir .pytest; touch .pytest/a report.xml; echo formatted >> new'
    run = checked(check).agent("echo work > new", variables={"KEY": "a-key"}, maskEnv=["KEY"])
    run.push()

    assert run.result.outputs["checks"] == "passed"
    assert shop.files("work") == {"README.md": "hello\n", "new": "work\n"}


def test_check_that_hangs_has_failed(checked):
    run = checked("sleep 600", checkTimeoutSeconds=1, maxCheckRounds=0).agent("true")
    assert run.result.outputs["checkResults"] == "failed: sleep 600 (did not finish within 1 s)"


def test_timeout_of_the_attempt_covers_its_checks(checked):
    result = checked("sleep 600").start_agent("touch new", timeoutSeconds=8).wait()
    assert result.reason == "Timeout" and result.checkpoint.changes


def test_stop_during_a_check_keeps_the_work_without_the_checks_files(checked):
    run = checked("touch junk; sleep 600").start_agent("touch new")
    run.pod.wait_until_logged("sleep 600")
    run.pod.process.terminate()

    assert run.wait().reason == "Terminated"
    assert b"new" in run.patch() and b"junk" not in run.patch()


@pytest.mark.parametrize(("work", "is_checked"), [("true", False), ("touch new", True)])
def test_run_that_only_reads_is_not_checked(checked, work, is_checked):
    assert ("checks" in checked(git={"push": False}).agent(work).result.outputs) == is_checked
