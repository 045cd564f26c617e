import asyncio
import socket
from contextlib import AsyncExitStack
from urllib.parse import urlsplit

import psycopg

from jangar.web import streams
from tests.support import manifests
from tests.support.store import numbered
from tests.support.waiting import await_eventually


def texts(first, last):
    return [str(number) for number in range(first, last + 1)]


async def test_the_newest_come_oldest_first_and_then_the_live_ones(api):
    await api.put(*texts(1, 5))
    await api.put("another run", uid="u2")

    async with api.events(workflowUid="u1", limit=3) as events:
        assert await events.contents(3) == ["3", "4", "5"]
        await api.put("another run", uid="u2")
        await api.put("6")
        _, live = await events.next()

    assert (live["content"], str(live["position"])) == ("6", events.last_id)


async def test_a_run_id_finds_what_its_agent_published_by_itself(api):
    uid = api.team.create(manifests.run("fix"))["metadata"]["uid"]
    await api.put({"content": "runner", "run_id": uid}, "agent", uid=uid)
    await api.put({"content": "a claim", "run_id": uid}, uid="other")
    await api.put("last", uid=uid)

    async with api.events(runId=uid) as events:
        assert await events.contents(3) == ["runner", "agent", "last"]


async def test_a_stream_that_had_no_message_yet_can_be_resumed(api):
    await api.put("history")
    async with api.events(limit=0) as events:
        while events.last_id is None:
            await events.block()
    await api.put("while away")

    async with api.events(limit=0, headers={"Last-Event-ID": events.last_id}) as events:
        assert await events.contents(1) == ["while away"]


async def test_a_stream_goes_on_from_a_pages_cursor(api):
    await api.put("on the page")
    page = await api.get(api.run("fix", "messages"))
    await api.put("after it")

    async with api.events(after=page["cursor"]) as events:
        assert await events.contents(1) == ["after it"]


async def test_a_client_that_hops_between_replicas_sees_each_message_once(open_api):
    replicas = [await open_api(), await open_api()]

    async def write(writer):
        for number in range(100):
            await replicas[writer % 2].put(*(f"{writer} {number} {part}" for part in range(3)))

    writing = asyncio.gather(*map(write, range(4)))
    seen, last_id = [], "0"
    for hop in range(30):
        async with replicas[hop % 2].events(headers={"Last-Event-ID": last_id}) as events:
            seen += await events.contents(40)
            last_id = events.last_id
    await writing

    assert seen == await replicas[0].store.contents()


async def test_a_slow_commit_is_not_overtaken(api, postgres):
    await api.put("first")
    row = """[{"id": "00000000-0000-0000-0000-000000000001", "timestamp": "2026-01-01Z",
        "workflow_namespace": "n", "workflow_uid": "u", "workflow_name": "w", "role": "user",
        "kind": "message", "runtime": "native", "content": "slow", "attrs": {}, "words": ""}]"""
    async with api.events(limit=0) as events:
        with psycopg.connect(postgres.url) as slow:
            slow.execute("SELECT workflow_comms.store_messages(%s)", [row])
            quick = asyncio.create_task(api.put("quick"))
            waits = "SELECT 1 FROM pg_locks WHERE NOT granted"
            await await_eventually(lambda: quick.done() or slow.execute(waits).fetchone())
        await quick

        assert await events.contents(2) == ["slow", "quick"]


async def test_streams_wait_through_a_postgres_crash_and_resume_in_it(open_api, postgres):
    one, two = await open_api(), await open_api()
    await one.put("1")
    async with one.events(workflowUid="u1") as stayed:
        assert await stayed.contents(1) == ["1"]
        await one.put("2")
        postgres.stop(kill=True)
        await two.get("/events", 503)

        async with two.events(
            workflowUid="u1", headers={"Last-Event-ID": stayed.last_id}
        ) as resumed:
            await asyncio.to_thread(postgres.start)
            await one.put("3", "4")

            assert await stayed.contents(3) == await resumed.contents(3) == ["2", "3", "4"]


async def test_a_quiet_stream_gets_keep_alives_and_costs_no_query(api, monkeypatch):
    monkeypatch.setattr(streams, "KEEP_ALIVE_SECONDS", 0.05)
    await api.put("1")
    statements, fetch = [], api.store.database.fetch

    async def counted(statement, values=None, **options):
        statements.append(statement)
        return await fetch(statement, values, **options)

    async with api.events(workflowUid="u1") as events:
        await events.contents(1)
        await api.put("2")
        await events.contents(1)
        monkeypatch.setattr(api.store.database, "fetch", counted)

        assert [await events.block() for _ in range(10)] == [{"": "keep-alive"}] * 10
    assert len(statements) <= 2, "only a notice that was still on its way may be followed up"


async def test_a_client_that_reads_nothing_holds_up_nobody_and_is_cut_off(api, monkeypatch):
    monkeypatch.setattr(streams, "STALL_SECONDS", 5)
    monkeypatch.setattr(streams, "MAX_STREAMS", 2)
    token = api.team.stack.user_token()
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(("127.0.0.1", urlsplit(api.url).port))
        request = (
            f"GET /api/agents/events?after=0 HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}"
        )
        stalled.sendall(f"{request}\r\n\r\n".encode())

        async with api.events(after=0) as events:
            for start in range(1, 301, 20):
                await api.put(*numbered(range(start, start + 20), content="." * 60_000))
                seen = [(await events.next())[1]["seq"] for _ in range(20)]
                assert seen == list(range(start, start + 20))

            async def its_place_is_free():
                async with api.request("GET", "/events", limit=0) as response:
                    return response.status == 200

            await await_eventually(its_place_is_free, interval=0.3)

    async with api.events(after=0) as late:  # It is further behind than the feed remembers.
        assert [(await late.next())[1]["seq"] for _ in range(300)] == list(range(1, 301))


async def test_one_user_has_only_so_many_streams(api, monkeypatch):
    monkeypatch.setattr(streams, "MAX_STREAMS", 3)
    async with AsyncExitStack() as held:
        for _ in range(3):
            await held.enter_async_context(api.events())

        assert "3 streams open" in await api.refusal("GET", "/events", 429)


async def test_a_message_cannot_pass_for_an_event(api):
    text = "a\n\nid: 999\ndata: {}\r\n\r\nevent: failure"
    await api.put(text, "next")

    async with api.events() as events:
        assert await events.contents(2) == [text, "next"]
