"""Each real CLI in an AgentRun: what it does, says and spends."""

import json

import pytest

from tests.agents.model import (
    CACHED_TOKENS,
    INPUT_TOKENS,
    KEY,
    OUTPUT_TOKENS,
    Call,
    Say,
    refusal,
    shell,
)

CLIS = ["claude", "codex", "gemini", "opencode"]
FILE = "/workspace/greeting.txt"
PATCH = "*** Begin Patch\n*** Update File: greeting.txt\n@@\n-Helo\n+Hello\n*** End Patch"
SLOW = 300


def edit(cli):
    """The calls with which each CLI's own tools mend the greeting."""
    mend = {"file_path": FILE, "old_string": "Helo", "new_string": "Hello"}
    return {
        "claude": [Call("Read", file_path=FILE), Call("Edit", **mend)],
        "codex": [shell(cli, f"apply_patch <<'EOF'\n{PATCH}\nEOF")],
        "gemini": [Call("replace", **mend, instruction="Mend the greeting")],
        "opencode": [
            Call("read", filePath=FILE),
            Call("edit", filePath=FILE, oldString="Helo", newString="Hello"),
        ],
    }[cli]


def conversation(team):
    return [json.loads(line) for line in team.jangar("logs", "run", "-ojson").stdout.splitlines()]


@pytest.mark.parametrize("cli", CLIS)
def test_the_cli_edits_a_file_and_its_conversation_and_usage_are_kept(
    team, model, apply_example, cli
):
    calls = [shell(cli, f"echo Helo > {FILE}"), *edit(cli), shell(cli, f"cp {FILE} {team.folder}")]
    model.script(*calls, Say("The greeting is mended."))
    apply_example(cli, defaults={"systemPrompt": "You work for the zebras."})

    team.start(text="--help me mend the greeting", agent=cli)
    status = team.ends(timeout=SLOW)

    assert status["phase"] == "Succeeded", status["message"]
    assert (team.folder / "greeting.txt").read_text() == "Hello\n"
    assert model.heard("--help me mend the greeting", 0) and model.heard("for the zebras", 0)
    assert status["outputs"] == {"result": "The greeting is mended."}
    answers = len(calls) + 1
    cost = status["usage"].pop("costUsd", None)
    assert status["usage"] == {
        "inputTokens": answers * INPUT_TOKENS,
        "cachedInputTokens": answers * CACHED_TOKENS,
        "outputTokens": answers * OUTPUT_TOKENS,
    }
    assert bool(cost) == (cli in ("claude", "opencode"))
    messages = conversation(team)
    made, answered = (
        [(each["tool"], each["correlation_id"]) for each in messages if each["kind"] == kind]
        for kind in ("tool_call", "tool_result")
    )
    assert made == answered and len(set(made)) == len(calls)
    assert not [each for each in messages if each["content"].startswith('{"type"')]
    assert KEY not in json.dumps(messages)


@pytest.mark.parametrize("cli", CLIS)
def test_a_refusal_of_the_api_fails_the_run_with_its_cause(team, model, apply_example, cli):
    model.script(*(refusal(400, "The zebras are out of credit") for _ in range(20)))
    apply_example(cli)

    team.start(text="Mend the greeting.", agent=cli)
    status = team.ends(timeout=SLOW)

    assert (status["phase"], status["reason"]) == ("Failed", "AgentFailed")
    assert "The zebras are out of credit" in status["message"].partition("\n")[0]
