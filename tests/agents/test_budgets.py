"""Budgets against the real CLIs, whose scripts would go on for much longer."""

import threading

import pytest

from tests.agents.model import INPUT_TOKENS, OUTPUT_TOKENS, Say, shell
from tests.support.waiting import eventually

SLOW = 300
EACH_ANSWER = INPUT_TOKENS + OUTPUT_TOKENS


@pytest.fixture
def never():
    """A step that the model never answers, so that only the runner can end the agent."""
    over = threading.Event()
    yield lambda request: over.wait() and Say("Too late.")
    over.set()


def test_claude_code_stops_itself_at_a_budget_in_dollars(team, model, apply_example):
    model.script(*[shell("claude", "true")] * 50)
    apply_example("claude")

    team.start(text="Go on for ever.", agent="claude", budget={"maxCostUsd": 0.08})
    status = team.ends(timeout=SLOW)

    assert (status["phase"], status["reason"]) == ("Failed", "BudgetExceeded")
    cost, answers = status["usage"]["costUsd"], len(model.requests)
    assert cost - cost / answers < 0.08 < cost


@pytest.mark.parametrize("cli", ["claude", "opencode"])
def test_the_runner_stops_the_cli_mid_run_at_a_budget_in_tokens(
    team, model, apply_example, never, cli
):
    model.script(*[shell(cli, "true")] * 3, never)
    apply_example(cli)

    team.start(text="Go on for ever.", agent=cli, budget={"maxTokens": EACH_ANSWER * 5 // 2})
    status = team.ends(timeout=SLOW)

    assert (status["phase"], status["reason"]) == ("Failed", "BudgetExceeded")
    assert status["usage"]["inputTokens"] == 3 * INPUT_TOKENS


@pytest.mark.parametrize("cli", ["codex", "gemini"])
def test_a_cli_that_reports_at_its_end_is_judged_then(team, model, apply_example, cli):
    model.script(*[shell(cli, "true")] * 3, Say("Done."))
    apply_example(cli)

    team.start(text="Go on.", agent=cli, budget={"maxTokens": EACH_ANSWER})
    status = team.ends(timeout=SLOW)

    assert (status["reason"], status["outputs"]) == ("BudgetExceeded", {"result": "Done."})
    assert status["usage"]["inputTokens"] == 4 * INPUT_TOKENS


def test_with_partial_messages_claude_codes_output_counts_mid_run(
    team, model, apply_example, never
):
    model.script(shell("claude", "true"), never)
    apply_example("claude")
    arguments = team.get("AgentProvider", "claude")["spec"]["argsTemplate"]
    changed = {"argsTemplate": [*arguments, "--include-partial-messages"]}
    team.patch("AgentProvider", "claude", spec=changed)
    eventually(lambda: team.status("claude", "AgentProvider").get("observedGeneration") == 2)

    team.start(text="Go on for ever.", agent="claude", budget={"maxTokens": EACH_ANSWER - 1})
    status = team.ends(timeout=SLOW)

    assert (status["reason"], status["usage"]["outputTokens"]) == ("BudgetExceeded", OUTPUT_TOKENS)
