"""The runner ends an agent that has spent its budget or gone silent, and reads a CLI's verdict."""

import json
import shlex

import pytest

from tests.support import streams
from tests.support.runner import python, shell
from tests.support.streams import WHOLE, lines

STEP = streams.opencode_step("tool-calls", cost=0.1)


def printing(*events, then="wait_for('never')"):
    return python(f"sys.stdout.write({lines(*events)!r})\n{then}")


@pytest.mark.parametrize(
    ("name", "events", "budget", "cause"),
    [
        ("opencode", [STEP] * 3, {"maxCostUsd": 0.25}, "spent $0.3, and its budget allowed $0.25"),
        ("opencode", [STEP] * 2, {"maxTokens": 275}, "used 276 tokens"),
        ("claude", [streams.claude_message("m", "Hi.")], {"maxTokens": 110}, "used 111 tokens"),
        ("jangar", [{"usage": {"costUsd": 2}}], {"maxCostUsd": 1}, "spent $2,"),
    ],
)
def test_an_agent_is_stopped_as_soon_as_its_stream_shows_the_budget_spent(
    pod, name, events, budget, cause
):
    result = pod.run(printing(*events), outputFormat=name, budget=budget)

    assert (result.reason, result.succeeded) == ("BudgetExceeded", False)
    assert cause in result.message
    assert pod.messages[-1].attrs["usage"] == result.usage
    assert not pod.survivors()


def test_an_agent_that_ignores_the_signal_is_killed(pod):
    script = f"trap '' TERM; echo {shlex.quote(json.dumps(STEP))}; while :; do sleep 1; done"

    result = pod.run(
        shell(script),
        outputFormat="opencode",
        budget={"maxTokens": 1},
        env={"JANGAR_KILL_AFTER_SECONDS": "1"},
    )

    assert (result.reason, result.exit_code) == ("BudgetExceeded", 137)


@pytest.mark.parametrize(("tokens", "reason"), [(1050, "Completed"), (1049, "BudgetExceeded")])
def test_an_agent_that_ends_by_itself_may_spend_all_but_no_more(pod, tokens, reason):
    agent = printing(*WHOLE["codex"], then="")

    result = pod.run(agent, outputFormat="codex", budget={"maxTokens": tokens})

    assert (result.reason, result.outputs) == (reason, {"result": "Done."})


def test_the_price_table_lets_a_budget_in_dollars_bite_where_the_cli_gives_no_cost(pod):
    result = pod.run(
        [*printing(*WHOLE["codex"]), "--model", "large"],
        outputFormat="codex",
        prices={"large": {"input": 1000, "output": 0}},
        budget={"maxCostUsd": 0.5},
    )

    assert (result.reason, result.usage["costUsd"]) == ("BudgetExceeded", 1)


def test_a_limit_that_could_not_be_checked_is_said(pod):
    budget = {"maxCostUsd": 0.5, "maxTokens": 5000}

    result = pod.run(printing(*WHOLE["codex"], then=""), outputFormat="codex", budget=budget)

    assert result.succeeded and "costUsd" not in result.usage
    assert [text[:26] for text in pod.said if "checked" in text] == ["maxCostUsd was not checked"]


def test_the_attempts_allowance_holds_whatever_the_agents_env_says(pod):
    result = pod.run(
        printing(STEP),
        outputFormat="opencode",
        budget={"maxCostUsd": 5},
        variables={"JANGAR_MAX_COST_USD": "5e-02"},
        env={"JANGAR_MAX_COST_USD": "100"},
    )

    assert "allowed $0.05" in result.message


def test_claude_code_is_given_the_allowance_as_its_own_limit(pod):
    claude = {"path": "claude", "content": '#!/bin/sh\necho "$@" "$JANGAR_MAX_TOKENS"'}

    pod.run(
        ["./claude", "--print"],
        inputFiles=[claude],
        outputFormat="claude",
        budget={"maxCostUsd": 5, "maxTokens": 70},
        variables={"JANGAR_MAX_COST_USD": "1.5"},
    )

    assert pod.said[0] == "--max-budget-usd 1.5 --print 70"


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"variables": {"JANGAR_MAX_COST_USD": "nan"}}, "JANGAR_MAX_COST_USD"),
        ({"budget": {"maxTokens": "many"}}, "budget.maxTokens"),
        ({"prices": {"m": {"input": 1}}}, "prices.m.output"),
    ],
)
def test_an_agent_does_not_start_with_a_budget_that_cannot_be_read(pod, options, named):
    result = pod.run(shell("touch started"), **options)

    assert result.reason == "RunnerFailed" and named in result.message
    assert not (pod.workspace / "started").exists()


def test_a_silent_agent_is_ended(pod):
    result = pod.run(python("wait_for('never')"), idleTimeoutSeconds=1)

    assert (result.reason, result.message) == ("Timeout", "The agent printed nothing for 1 s")


def test_any_output_keeps_an_agent_alive_for_longer_than_its_idle_timeout(pod):
    agent = python("for _ in range(80): sys.stderr.write('.'); time.sleep(0.1)")

    assert pod.run(agent, idleTimeoutSeconds=5).succeeded


@pytest.mark.parametrize(
    ("events", "code", "cause"),
    [
        (WHOLE["codex"][:-1], 0, "ends without a result"),
        ([{"type": "turn.failed", "error": {"message": "No quota"}}], 0, "No quota"),
        (WHOLE["codex"], 3, "exited with code 3"),
    ],
)
def test_success_takes_both_the_exit_code_and_the_stream(pod, events, code, cause):
    result = pod.run(printing(*events, then=f"sys.exit({code})"), outputFormat="codex")

    assert (result.reason, result.exit_code) == ("AgentFailed", code or 1)
    assert cause in result.message


def test_the_cause_of_geminis_failure_is_found_on_stderr(pod):
    failed = streams.gemini_result("error", error={"message": "An unknown error occurred."})
    agent = printing(failed, then="print('QuotaError: None left.', file=sys.stderr)")

    result = pod.run(agent, outputFormat="gemini")

    assert result.message.partition("\n")[0] == "QuotaError: None left."


def test_a_secret_in_the_answer_is_masked(pod):
    agent = printing(streams.claude_result("It is hunter2."), then="")

    result = pod.run(agent, outputFormat="claude", maskEnv=["KEY"], variables={"KEY": "hunter2"})

    assert result.outputs == {"result": "It is ***."}
