"""The real CLIs with Jangar's tools, and Claude Code with a message in mid-run."""

import threading

import pytest

from tests.agents.model import Call, Say, shell
from tests.support.waiting import eventually

SLOW = 300


@pytest.mark.parametrize(
    "step", [shell("claude", "true"), Say("Done.")], ids=["before a tool", "as the turn ends"]
)
def test_message_sent_in_mid_run_reaches_claudes_model(team, model, apply_example, step):
    is_thinking, was_sent = threading.Event(), threading.Event()

    def think_until_it_is_sent(_):
        is_thinking.set()
        was_sent.wait(SLOW)
        return step

    model.script(think_until_it_is_sent, Say("Tabs it is."), Say("Tabs it is."))
    apply_example("claude")
    team.start(text="Mend the greeting.", agent="claude")
    assert is_thinking.wait(SLOW)

    team.jangar("send", "run", "Use tabs, please.", "--wait")
    was_sent.set()
    status = team.ends(timeout=SLOW)

    assert status["phase"] == "Succeeded", status["message"]
    assert not model.heard("Use tabs", 0) and model.heard("Message from admin:\nUse tabs, please.")
    eventually(lambda: "The message from admin was delivered on stdin" in team.said())


def test_claude_calls_a_tool_over_mcp(team, model, apply_example):
    model.script(Call("mcp__jangar__output", name="verdict", value="sound"), Say("Done."))
    apply_example("claude")

    team.start(text="Judge it.", agent="claude")
    status = team.ends(timeout=SLOW)

    assert status["outputs"] == {"verdict": "sound", "result": "Done."}, status["message"]


@pytest.mark.parametrize(
    ("cli", "tool"), [("gemini", "mcp_jangar_inbox"), ("opencode", "jangar_inbox")]
)
def test_other_clis_read_their_inbox_over_mcp(team, model, apply_example, cli, tool):
    team.start(text="Mend the greeting.", agent=cli)
    team.jangar("send", "run", "Use tabs, please.")
    model.script(Call(tool), Say("Tabs it is."))
    apply_example(cli)

    assert team.ends(timeout=SLOW)["phase"] == "Succeeded"
    assert model.heard("Use tabs, please.")


def test_codex_reads_its_inbox_with_the_command(team, model, apply_example):
    team.start(text="Mend the greeting.", agent="codex")
    team.jangar("send", "run", "Use tabs, please.")
    model.script(shell("codex", "agent-runner inbox"), Say("Tabs it is."))
    apply_example("codex")

    assert team.ends(timeout=SLOW)["phase"] == "Succeeded"
    assert model.heard("Use tabs, please.")
    assert model.heard("mcp__jangar", 0)
