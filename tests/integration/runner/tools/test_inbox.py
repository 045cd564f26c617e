"""Messages to a run: they wait, reach the agent once, and the conversation says how."""

import asyncio
import json

import pytest

from jangar.comms.nats import heartbeat
from jangar.comms.nats.inbox import MAX_WAITING, InboxFull, Mail
from tests.support.runner import python
from tests.support.waiting import await_eventually

CLAUDE_LIKE = """
    def heard():
        text = json.loads(sys.stdin.readline())["message"]["content"]
        print("heard", json.dumps(text))
    heard()
    heard()
    print(json.dumps({"type": "result", "subtype": "success", "result": "ok"}))
    assert sys.stdin.read() == ""
    print("stdin ended")
    wait_for("go")
"""


async def test_mail_outlasts_a_restart_of_nats_and_is_read_once_in_order(runs):
    inbox = runs.admit()
    first, second = Mail(sender="alice", text="Use tabs.\nAlways."), Mail(sender="bob", text="é")
    for mail in (first, second, first):
        await inbox.post(mail)
    await asyncio.to_thread(runs.server.stop)
    run = runs.start()
    assert "cannot connect to NATS" in (await run.tool("inbox", code=1)).stderr
    await asyncio.to_thread(runs.server.start)

    read = await run.tool("inbox")
    assert read.stdout == "Message from alice:\nUse tabs.\nAlways.\n\nMessage from bob:\né\n"
    await run.end()

    assert await runs.start().data("inbox") == []
    assert await inbox.recipient_of(first.id) == "fix-1"
    told = {each.id: each for each in await runs.published()}.values()
    assert [m.attrs for m in told if m.correlation_id == first.id] == [
        {"from": "alice", "via": "api"},
        {"delivered": "tool"},
    ]


async def test_what_an_attempt_did_not_read_waits_for_the_next(runs):
    run = runs.start()
    assert "nothing came" in (await run.tool("listen", "--timeout=1", code=124)).stderr
    key = await run.send("Late.")
    await run.end()
    assert await run.inbox.recipient_of(key) is None

    assert await runs.start().data("listen") == [{"id": key, "from": "alice", "text": "Late."}]


async def test_mail_goes_on_stdin_until_the_turn_ends(runs):
    command = [*python(CLAUDE_LIKE), "--input-format", "stream-json"]
    run = runs.start(command=command, stdin='"Do"\nit.', outputFormat="claude")
    await asyncio.to_thread(run.pod.wait_until_logged, "heard")
    early = await run.send("Stop.")
    await asyncio.to_thread(run.pod.wait_until_logged, "stdin ended")
    late = await run.send("Too late.")

    assert (await run.end()).succeeded
    heard = [json.loads(each[6:]) for each in run.pod.said if each.startswith("heard")]
    assert heard == ['"Do"\nit.', "Message from alice:\nStop."]
    assert "The message from alice was delivered on stdin" in run.pod.said
    assert [await run.inbox.recipient_of(key) for key in (early, late)] == ["fix-1", None]


async def test_full_inbox_refuses_more_and_holds_up_no_other(runs):
    inbox = runs.admit()
    for number in range(MAX_WAITING):
        await inbox.post(Mail(sender="alice", text=str(number)))
    with pytest.raises(InboxFull, match='"fix" has 100 unread'):
        await inbox.post(Mail(sender="alice", text="One more."))
    await runs.admit("other").post(Mail(sender="alice", text="Hello."))

    assert [each["text"] for each in await runs.start().data("inbox")] == [*map(str, range(100))]


async def test_what_is_no_mail_is_passed_over(runs):
    run = runs.start()
    for junk in (b"", b"[]", b'{"sender": "a", "text": 1}', b"\xff", b"[" * 9999):
        await runs.client.jetstream().publish("jangar.inbox.team.uid-fix", junk)
    await run.send("Real.")

    assert [each["text"] for each in await run.data("inbox")] == ["Real."]


async def test_heartbeats_carry_the_progress_without_secrets(runs):
    run = runs.start(env={"KEY": "hunter2hunter2"}, maskEnv=["KEY"])
    await run.tool("progress", "Trying hunter2hunter2", "--percent=40")

    async def has_progressed():
        beat = await heartbeat.last(runs.client, "team", "uid-fix")
        return beat and beat.progress and beat

    beat = await await_eventually(has_progressed)
    assert (beat.progress, beat.percent) == ("Trying ***", 40)
    assert await heartbeat.last(runs.client, "other", "uid-fix") is None
