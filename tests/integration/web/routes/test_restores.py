"""What readers see after Postgres was put back to an older copy."""

import asyncio
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from jangar.comms.artifacts.keys import EVENTS_ARTIFACT, artifact_key
from jangar.comms.message import format_time
from jangar.kube.kinds import AGENT_RUN
from jangar.web import streams
from tests.support import backups, manifests
from tests.support.api import grant
from tests.support.store import ORIGIN, numbered


async def finished_run(api, ago=timedelta(minutes=1), sent=5):
    """Returns the five messages of a run whose status says that it sent them."""
    uid = api.team.create(manifests.run("fix"))["metadata"]["uid"]
    ended = datetime.now(UTC) - ago
    moment = format_time(ended.replace(microsecond=0))
    status = {"phase": "Succeeded", "startedAt": moment, "finishedAt": moment}
    status["runtimeRef"] = {"type": "job", "name": "fix-1", "namespace": api.namespace}
    status["runtimeRef"]["runUid"] = uid
    status["messages"] = {"sent": sent - 1, "undelivered": 1}
    path = f"{AGENT_RUN.path(api.namespace)}/fix"
    api.team.call("PUT", f"{path}/status", api.team.call("GET", path) | {"status": status})
    origin = replace(ORIGIN, namespace=api.namespace, uid=uid, run_id=uid, step_id="fix-1")
    said = numbered([1, 2, 3, 4], origin) + numbered(
        [5], origin, kind="status", attrs={"final": True}
    )
    return [replace(each, timestamp=ended) for each in said]


async def shown(api):
    page = await api.get(api.run("fix", "messages"))
    return [(each["seq"], each["gap"]) for each in page["messages"]]


@pytest.mark.parametrize("is_connected", [True, False])
async def test_a_reader_is_told_of_a_restore_and_skips_nothing(api, postgres, is_connected):
    await api.put("1")
    restore = backups.sql_dump(postgres)
    await api.put("lost", "lost too")

    async with api.events() as events:
        await events.contents(3)
        await asyncio.to_thread(restore)
        await api.put("2", "3", "4")  # As many as would take the lost messages' positions.
        async with api.events(headers={"Last-Event-ID": events.last_id}) as resumed:
            reader = events if is_connected else resumed
            name, note = await reader.next()

            assert (name, note["kind"], note["attrs"]) == ("restored", "status", {"restored": True})
            assert await reader.contents(3) == ["2", "3", "4"]


async def test_a_cursor_ahead_of_an_empty_database_is_set_back(api, postgres, monkeypatch):
    monkeypatch.setattr(streams, "KEEP_ALIVE_SECONDS", 0.1)
    await api.put("lost")
    cursor = (await api.get(api.run("fix", "messages")))["cursor"]
    backups.nothing(postgres)()

    async with api.events(after=cursor) as events:
        assert (await events.next())[0] == "restored"
        await api.put("since")
        assert await events.contents(1) == ["since"]


async def test_a_restart_is_no_restore(api, postgres):
    await api.put("1")
    cursor = (await api.get(api.run("fix", "messages")))["cursor"]
    postgres.stop(kill=True)
    postgres.start()
    await api.put("2")

    async with api.events(after=cursor) as events:
        assert await events.contents(1) == ["2"]
    assert [hit["snippet"] for hit in (await api.get("/search", q="1"))["hits"]] == ["1"]


async def test_a_follower_prints_each_message_once_across_a_restore(api, postgres):
    said = numbered([1, 2, 3]) + numbered([4], kind="status", attrs={"final": True})
    await api.put(said[0])
    restore = backups.sql_dump(postgres)
    await api.put(*said[1:3])

    async with api.started("logs", "fix", "-f") as logs, asyncio.timeout(90):
        lines = [await logs.stdout.readline() for _ in range(3)]
        await asyncio.to_thread(restore)
        await api.put(*said)
        rest, warnings = await logs.communicate()

    assert [line.split()[-1] for line in lines + rest.splitlines()] == [b"1", b"2", b"3", b"4"]
    assert b"older copy" in warnings


async def test_a_missing_end_or_conversation_is_a_gap_until_it_arrives(api):
    said = await finished_run(api)
    uid = said[0].workflow_uid

    assert await shown(api) == [(None, 5)]
    await api.put(*said[:2], uid=uid)
    assert await shown(api) == [(1, 0), (2, 0), (None, 3)]
    assert "3 messages are missing here" in (await api.jangar("logs", "fix")).stdout
    await api.put(*said, uid=uid)
    assert await shown(api) == [(seq, 0) for seq in range(1, 6)]


async def test_so_is_the_end_of_an_earlier_attempt(api):
    said = await finished_run(api)
    earlier = replace(said[0], id="earlier", sender="fix-0", step_id="fix-0")
    own = replace(said[0], id="own", sender="a tool of the agent")
    await api.put(earlier, own, *said, uid=earlier.workflow_uid)

    page = await api.get(api.run("fix", "messages"))

    assert [each["sender"] for each in page["messages"] if each["gap"]] == ["fix-0"]


@pytest.mark.parametrize("ago", [timedelta(seconds=-60), timedelta(days=31)])
async def test_what_is_still_on_its_way_or_has_expired_is_no_gap(api, ago):
    await finished_run(api, ago)

    assert await shown(api) == []


async def test_what_never_was_in_the_stream_comes_from_the_event_artifact(open_api, nats_server):
    api = await open_api(nats_url=nats_server.url)
    said = await finished_run(api)
    await api.put(*said[:2], uid=said[0].workflow_uid)
    key = artifact_key(said[0].workflow_uid, "fix-1", EVENTS_ARTIFACT)
    events = b"".join(each.encode() + b"\n" for each in said)
    await api.store.broker.artifacts.create_bucket(api.namespace)
    await api.store.broker.artifacts.put(api.namespace, key, events, 0)

    assert await shown(api) == [(seq, 0) for seq in range(1, 6)]

    await api.store.database.fetch("DELETE FROM workflow_comms.agent_messages WHERE seq = 4")
    assert "0 read from the stream, 1 stored" in (await api.jangar("replay", "fix")).stdout


async def test_replay_stores_only_what_the_caller_may_import(open_api, nats_server, publisher):
    api = await open_api(nats_url=nats_server.url)
    await publisher.say("ours", f"workflow.{api.namespace}.fix.u1.agent.a.message")
    await publisher.say("theirs", "workflow.theirs.fix.u2.agent.a.message")
    refused = await api.jangar("replay", env=api.env("bob"), check=False)
    grant(api.team, "alice", "create", "transcripts")

    done = await api.jangar("replay", env=api.env("alice"))

    assert "may not create transcripts" in refused.stderr
    assert done.stdout == f"{api.namespace}: 1 read from the stream, 1 stored\n"
    for namespace in ("", "*", "theirs"):
        await api.call("POST", "/replay", 403, user="alice", namespace=namespace)
    assert await api.store.contents() == ["ours"]
    assert "2 read from the stream, 1 stored" in (await api.jangar("replay", "-A")).stdout
