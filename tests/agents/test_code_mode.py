"""Codex offers its current models one tool, which takes JavaScript that calls the others."""

import json

from aiohttp import web

from tests.agents.model import Say

SLOW = 300


def run_script(source):
    call = {"type": "custom_tool_call", "call_id": "call_0", "name": "exec", "input": source}
    events = (
        {"type": "response.created", "response": {"id": "resp_0"}},
        {"type": "response.output_item.done", "item": call},
        {"type": "response.completed", "response": {"id": "resp_0"}},
    )
    text = "".join(f"event: {each['type']}\ndata: {json.dumps(each)}\n\n" for each in events)
    return web.Response(text=text, content_type="text/event-stream")


def test_a_command_that_codex_runs_from_a_script_is_in_the_conversation(team, model, apply_example):
    source = 'text((await tools.exec_command({cmd: "echo ZEBRA$((6 * 2))"})).output);'
    model.script(run_script(source), Say("There are twelve."))
    apply_example("codex")

    team.start(text="Count the zebras.", agent="codex")
    status = team.ends(timeout=SLOW)

    assert status["phase"] == "Succeeded", status["message"]
    assert model.heard("ZEBRA12")
    messages = map(json.loads, team.jangar("logs", "run", "-ojson").stdout.splitlines())
    [result] = (each["content"] for each in messages if each["kind"] == "tool_result")
    assert "ZEBRA12" in result
