"""Agents that ask each other, speak to all, and answer a chat."""

import asyncio
import json
import sys
from pathlib import Path
from subprocess import PIPE

from jangar.comms.auth.rights import of_bridge
from tests.support.credentials import issue
from tests.support.runner import AGENT_RUNNER, shell

BRIDGE = Path(__file__).parents[4] / "examples/chat-bridge/bridge.py"


async def answer(run, text):
    [question] = await run.data("listen", "--timeout=100")
    await run.tool("reply", question["id"], text)
    return question


async def test_question_fans_out_and_both_sides_show_it(runs):
    asker, one, two = runs.start(), runs.start("a", "tester"), runs.start("b", "tester")
    stranger = runs.admit("c", "tester", namespace="other")

    answers, question, _ = await asyncio.gather(
        asker.data("ask", "tester", "Green?", "--timeout=100"),
        answer(one, "Yes."),
        answer(two, "No."),
    )

    assert {each["from"]: each["text"] for each in answers} == {
        "tester/a": "Yes.",
        "tester/b": "No.",
    }
    assert (question["from"], question["text"]) == ("coder/fix", "Green?")
    assert await stranger.take(0) is None
    await asyncio.gather(asker.end(), one.end())
    told = await runs.published()
    said = [m for m in told if m.correlation_id == question["id"] and m.kind == "message"]
    assert sorted(m.content for m in said if m.workflow_name == "fix") == ["Green?", "No.", "Yes."]
    assert [m.content for m in said if m.workflow_name == "a"] == ["Green?", "Yes."]


async def test_question_that_times_out_is_not_delivered_later(runs):
    asker = runs.start()
    runs.admit("slow", "tester")
    runs.admit("far", "auditor", namespace="other")

    late = await asker.tool("ask", "tester,nobody", "Green?", "--timeout=1", code=124)
    assert "no answer from tester/slow within 1 s" in late.stderr and '"nobody"' in late.stderr
    assert "is in flight here" in (await asker.tool("ask", "auditor", "Hi", code=1)).stderr
    slow = runs.start("slow", "tester")
    assert await slow.data("inbox") == []
    assert "coder/fix had stopped waiting" in slow.pod.said[-1]
    assert "given no message" in (await slow.tool("reply", "123", "Yes.", code=1)).stderr


async def test_general_channel_is_heard_by_other_runs(runs):
    speaker, hearer = runs.start(), runs.start("ear", namespace="other")
    hearing = asyncio.create_task(hearer.data("listen", "--general", "--timeout=100"))
    while not hearing.done():
        await speaker.tool("say", "--general", "Main is red.")

    assert [(m["from"], m["text"]) for m in await hearing] == [("team/fix", "Main is red.")]


async def test_with_the_general_channel_off_a_run_is_told_so(runs):
    runs.general = False
    run = runs.start()

    for words in (("say", "Hello."), ("listen",)):
        assert "the general channel is off" in (await run.tool(*words, "--general", code=1)).stderr


async def test_rpc_server_answers_on_no_subject_but_a_reply(runs):
    runs.admit()
    heard = await runs.client.subscribe("workflow.>")
    await runs.client.publish("jangar.desk.team.uid-fix.recall", b"{}", "workflow.a.b.c.agent.d")

    assert (
        b"error" in (await runs.client.request("jangar.desk.team.uid-fix.recall", b"{}", 60)).data
    )
    assert heard.pending_msgs == 0


async def test_example_bridge_carries_a_chat_both_ways(runs, tmp_path):
    run = runs.start()
    (creds := tmp_path / "creds").write_text(issue(runs.server, of_bridge("team", "terminal")))
    env = {"NATS_URL": runs.server.url, "NATS_CREDS": str(creds), "USER": "carol"}
    bridge = await asyncio.create_subprocess_exec(
        sys.executable, BRIDGE, "team", env=env, stdin=PIPE, stdout=PIPE
    )
    try:
        bridge.stdin.write(b"nobody Hello?\ncoder How far are you?\n")
        assert (await answer(run, "Halfway."))["from"] == "carol (in terminal)"
        await run.tool("say", "--channel=terminal", "Done.")
        assert [(await bridge.stdout.readline()).decode().strip() for _ in range(4)] == [
            '(no other run of "nobody" is in flight here)',
            "(sent to coder/fix)",
            "fix: Halfway.",
            "fix: Done.",
        ]
    finally:
        bridge.kill()
        await bridge.wait()


async def test_outputs_reach_the_result_and_waiting_in_a_tool_is_not_idling(runs):
    script = "agent-runner listen --timeout 12; echo 'a b' | agent-runner output words -"
    run = runs.start(command=shell(script), idleTimeoutSeconds=10)

    result = await run.end()
    assert (result.reason, result.outputs) == ("Completed", {"words": "a b\n"})


async def test_mcp_server_serves_on_while_a_call_waits_and_after_bad_input(runs):
    run = runs.start()
    server = await asyncio.create_subprocess_exec(
        AGENT_RUNNER, "mcp", env=await run.env(), stdin=PIPE, stdout=PIPE
    )

    def write(key, method, **params):
        message = {"jsonrpc": "2.0", "method": method, "params": params}
        server.stdin.write(json.dumps(message | ({"id": key} if key else {})).encode() + b"\n")

    async def request(key, method, **params):
        write(key, method, **params)
        response = json.loads(await server.stdout.readline())
        assert response["id"] == key
        return response.get("result") or response["error"]

    greeting = await request(1, "initialize", protocolVersion="2025-06-18")
    assert greeting["protocolVersion"] == "2025-06-18"
    write(None, "notifications/initialized")
    write(2, "tools/call", name="listen", arguments={"timeout": 100})
    assert len((await request(3, "tools/list"))["tools"]) == 11
    server.stdin.write(b"{nonsense\n")
    assert json.loads(await server.stdout.readline())["error"]["code"] == -32700
    assert (await request(4, "resources/list"))["code"] == -32601
    for name, arguments in [("say", {"text": 1}), ("beat", {}), ("listen", {"timeout": -1})]:
        assert (await request(5, "tools/call", name=name, arguments=arguments))["isError"]
    await run.send("Hello.")
    heard = json.loads(await server.stdout.readline())
    assert heard["id"] == 2 and heard["result"]["content"][0]["text"].endswith("Hello.")
    server.stdin.close()
    assert await server.wait() == 0
