import asyncio
import json
import os
import pty
from dataclasses import replace
from datetime import UTC, datetime

from jangar.cli.api import messages
from jangar.cli.conversations.printing import print_conversation
from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.message import ContentRef
from tests.support import manifests
from tests.support.store import ORIGIN, numbered
from tests.support.waiting import await_eventually

FINAL = {"kind": "status", "attrs": {"final": True}}
ESCAPES = "\x1b]0;title\x07\x1b[2J\x9b31m\rover\u202egnp"


def running(job):
    ref = {"type": "job", "namespace": "team", "name": job, "runUid": "u"}
    return {"phase": "Running", "runtimeRef": ref, "startedAt": "2026-03-01T12:00:00Z"}


def start(api):
    uid = api.team.create(manifests.run("fix"))["metadata"]["uid"]
    api.team.patch("AgentRun", "fix", "status", status=running("fix-1"))
    return uid


def finish(api, **status):
    now = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
    api.team.patch(
        "AgentRun", "fix", "status", status={"phase": "Succeeded", "finishedAt": now, **status}
    )


def use(api, monkeypatch):
    for name, value in api.env().items():
        monkeypatch.setenv(name, value)


async def on_a_terminal(api, *arguments):
    ours, theirs = pty.openpty()
    try:
        env = api.env() | {"NO_COLOR": "1", "TERM": "dumb"}
        async with api.started(*arguments, stdout=theirs, env=env) as process:
            assert await process.wait() == 0
        return os.read(ours, 4000).decode().replace("\r\n", "\n")
    finally:
        os.close(ours)
        os.close(theirs)


async def test_a_conversation_is_printed_with_its_gaps(api):
    await api.put(
        *numbered([1], role="user", content="Fix it\nplease"),
        *numbered([5], kind="tool_call", tool="bash", content="ls"),
    )

    assert (await api.jangar("logs", "fix")).stdout.splitlines() == [
        "12:00:00 user      Fix it",
        "                   please",
        "-------- 3 messages are missing here",
        "12:00:00 call      bash: ls",
    ]


async def test_json_is_one_whole_message_a_line(open_api, nats_server, publisher):
    api = await open_api(nats_url=nats_server.url)
    long, large = "é" * 70_000, "x" * 2_000_000
    await JetStreamArtifactStore(publisher.client).put(
        api.namespace, "u1/content/a", large.encode(), 0
    )
    kept, expired = numbered([1202, 1203], content=large)
    await api.put(*numbered(range(1, 1201)), *numbered([1201], content=long))
    await api.put(
        kept.pointing_to(ContentRef("u1/content/a", 1)),
        expired.pointing_to(ContentRef("u1/content/b", 1)),
    )

    lines = (await api.jangar("logs", "fix", "-o", "json")).stdout.splitlines()

    *printed, last = map(json.loads, lines)
    assert [each["content"] for each in printed] == [*map(str, range(1, 1201)), long, large]
    assert (printed[-1]["truncated"], last["truncated"]) == (False, True)


async def test_no_escape_sequence_reaches_the_terminal(api):
    said = {"content": f"word {ESCAPES}", "kind": "tool_call", "tool": ESCAPES}
    await api.put(said, name=f"fix{ESCAPES}")
    await api.put(said, uid="u2")

    for arguments in (
        *(["logs", "fix", "-o", output] for output in ("text", "json", "markdown")),
        *(["search", "word", "-o", output] for output in ("text", "json")),
    ):
        shown = await on_a_terminal(api, *arguments)
        assert "title" in shown
        assert shown.replace("\n", "").isprintable(), (arguments, shown)


async def test_following_shows_each_message_in_order_and_ends_with_the_last(api):
    uid = start(api)
    await api.put(*numbered([1]), uid=uid)

    async with api.started("logs", "fix", "-f", "-o", "json") as process:
        assert json.loads(await process.stdout.readline())["seq"] == 1
        await api.put(*numbered([3]), uid=uid)
        finish(api)
        await api.put(*numbered([4], **FINAL), uid=uid)
        await api.put(*numbered([2]), uid=uid)
        rest, errors = await process.communicate()

    assert [json.loads(line)["seq"] for line in rest.splitlines()] == [2, 3, 4]
    assert (process.returncode, errors) == (0, b"")


async def test_following_goes_on_through_a_retry(api):
    uid = start(api)
    await api.put(*numbered([1], content="failed", **FINAL), uid=uid)

    async with api.started("logs", "fix", "-f") as process:
        assert b"failed" in await process.stdout.readline()
        finish(api, runtimeRef={"name": "fix-2"})
        await api.put(
            *numbered([1], replace(ORIGIN, sender="fix-2"), content="done", **FINAL), uid=uid
        )

        assert b"done" in (await process.communicate())[0]


async def test_following_a_workflow_names_each_step_and_waits_for_them_all(api):
    uid = start(api)
    build, check = (replace(ORIGIN, sender=name, stage=name) for name in ("build", "check"))
    steps = [{"name": name, **running(name)} for name in ("build", "check")]
    await api.put(*numbered([1], check, **FINAL), uid=uid)

    async with api.started("logs", "fix", "-f") as process:
        assert await process.stdout.readline() == b"-------- step check\n"
        finish(api, workflow={"steps": steps})
        await api.put(*numbered([1], build, **FINAL), uid=uid)
        rest, errors = await process.communicate()

    assert (rest.splitlines()[1], errors) == (b"-------- step build", b"")


async def test_following_a_run_without_a_runner_ends_with_what_is_stored(api):
    uid = start(api)
    await api.put("first", uid=uid)

    async with api.started("logs", "fix", "-f") as process:
        assert b"first" in await process.stdout.readline()
        await api.put(*["more"] * 2000, uid=uid)
        finish(api, runtimeRef={"type": "custom"})
        rest, errors = await process.communicate()

    assert (rest.count(b"more"), errors) == (2000, b"")


async def test_following_gives_up_on_an_end_that_never_comes(api, monkeypatch, capsys):
    use(api, monkeypatch)
    monkeypatch.setattr(messages, "FINAL_MESSAGE_WAIT_SECONDS", 1)
    await api.put(*numbered([1, 4]), uid=start(api))
    printed = []

    following = asyncio.create_task(print_conversation(None, api.namespace, "fix", follow=True))
    await await_eventually(lambda: printed.append(capsys.readouterr().out) or any(printed))
    finish(api)
    await following

    out, err = capsys.readouterr()
    assert out.splitlines()[0] == "-------- 2 messages are missing here"
    assert "not stored" in err


async def test_a_run_can_be_followed_to_its_end_without_a_database(open_api, monkeypatch, capsys):
    api = await open_api(database_url=None)
    use(api, monkeypatch)
    start(api)

    following = asyncio.create_task(print_conversation(None, api.namespace, "fix", follow=True))
    await await_eventually(lambda: "kubectl logs" in capsys.readouterr().err)
    assert not following.done()
    finish(api)
    await following


async def test_a_reader_that_leaves_early_ends_it_quietly(api):
    await api.put(*numbered(range(1, 3001)), uid=start(api))
    ours, theirs = os.pipe()
    os.close(ours)

    for flags in ([], ["-f"]):
        async with api.started("logs", "fix", *flags, stdout=theirs) as process:
            assert await process.stderr.read() == b""
    os.close(theirs)


async def test_a_failure_is_one_line_with_its_cause(api):
    for env, cause in [
        (api.env(), 'there is no run or conversation "fix"'),
        (api.env("bob"), 'user "bob" may not get agentruns'),
        (api.env() | {"JANGAR_TOKEN": "stale"}, "does not accept this token"),
        (api.env() | {"JANGAR_URL": "jangar:8080"}, "JANGAR_URL is not an address"),
        (api.env() | {"JANGAR_URL": f"{api.url}/wrong"}, "check JANGAR_URL"),
    ]:
        done = await api.jangar("logs", "fix", env=env, check=False)
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
        assert cause in done.stderr


async def test_search_prints_the_newest_matches_with_their_runs(api):
    await api.put(*numbered([1], content="the 🙂 lint\nfails"), *numbered([2], content="other"))
    await api.put(*numbered([1], content="lint passes"), name="next", uid="u2")
    await api.put("lint elsewhere", namespace="theirs")

    assert (await api.jangar("search", "lint")).stdout.splitlines() == [
        "2026-03-01 12:00:00  next  assistant  lint passes",
        "2026-03-01 12:00:00  fix  assistant  the 🙂 lint fails",
    ]
    everywhere = await api.jangar("search", "lint", "-A", "--limit=1")
    assert "theirs/fix" in everywhere.stdout
    assert "--limit" in everywhere.stderr
    assert (await api.jangar("search", "lint", "--run=next")).stdout.count("\n") == 1
