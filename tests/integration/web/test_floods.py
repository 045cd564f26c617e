"""One caller's floods take a bounded share of a replica."""

import asyncio
import json
import re
import socket
import tracemalloc
from contextlib import contextmanager

import psycopg
import pytest

from jangar.transcripts.query.feed import READ_BYTES
from jangar.transcripts.query.stored import LIST_BYTES
from jangar.transcripts.store import words
from jangar.web import routing, shares, unsent
from jangar.web.auth.kube_auth import User
from tests.support.api import grant
from tests.support.api_floods import PHRASE, ApiFloods
from tests.support.waiting import await_eventually


@pytest.fixture
def floods(api):
    return ApiFloods(api.url, api.team.stack.user_token(), api.namespace)


@pytest.fixture
def held(monkeypatch):
    """The sizes of the writes to clients that have not ended."""
    sizes, write = [], unsent.UnsentResponses.write

    async def watched(self, team, request, response, data, seconds):
        # The kernel would otherwise take megabytes for each client.
        request.transport.get_extra_info("socket").setsockopt(
            socket.SOL_SOCKET, socket.SO_SNDBUF, 4096
        )
        sizes.append(len(data))
        try:
            await write(self, team, request, response, data, seconds)
        finally:
            sizes.remove(len(data))

    monkeypatch.setattr(unsent.UnsentResponses, "write", watched)
    return sizes


@contextmanager
def peak_under(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 10**6
    finally:
        tracemalloc.stop()


async def test_fifty_streams_that_nobody_reads_hold_one_batch_each(api, floods, held):
    await asyncio.to_thread(floods.store_long_conversation)

    with peak_under(40), floods.stalled_readers(50):
        await await_eventually(lambda: sum(size > 100_000 for size in held) == 50)
        assert max(held) <= READ_BYTES
        async with api.events(limit=500) as events:
            assert len(set(await events.contents(500))) == 500


async def test_pages_that_nobody_reads_give_way_to_one_that_is_read(api, floods, held, monkeypatch):
    monkeypatch.setattr(unsent, "TEAM_BYTES", 2 * LIST_BYTES)
    monkeypatch.setattr(unsent, "CROWDED_STALL_SECONDS", 0.2)
    await asyncio.to_thread(floods.store_long_conversation)
    path = api.run("long", "messages")

    with peak_under(80), floods.stalled(50, path, limit=1000):
        await await_eventually(lambda: len(held) >= 2)
        assert len((await api.get(path, limit=2))["messages"]) == 2
        assert sum(held) <= 4 * unsent.TEAM_BYTES + LIST_BYTES


async def test_an_import_of_millions_of_values_is_refused_unparsed(api, floods, monkeypatch):
    longest, loads = [0], json.loads

    def measured(text, **options):
        longest.append(len(text))
        return loads(text, **options)

    monkeypatch.setattr(json, "loads", measured)

    response = await asyncio.to_thread(floods.import_empty_objects)
    wide = json.dumps({"messages": ['"', [[]] * 500_000]}).encode("utf-16")

    assert response.status == 413
    assert "500,000 JSON values" in response.json()["error"]["message"]
    await api.call("POST", api.run("fix", "messages"), 413, data=memoryview(wide))
    assert max(longest) < 100_000


async def test_many_values_are_kept_as_text_and_many_commas_are_no_values(api, floods, tmp_path):
    assert (await asyncio.to_thread(floods.import_empty_objects, 100_000)).status == 200
    lines = [{"content": "," * 600_000}, *[{"attrs": {"n": [0] * 90_000}}] * 6]
    (log := tmp_path / "fix.jsonl").write_text("\n".join(map(json.dumps, lines)))

    assert "7 stored" in (await api.jangar("import", str(log))).stdout

    crowded, commas, *listed = await api.store.rows()
    assert json.loads(crowded["attrs"]["attrs"]) == {"a": [{}] * 100_000}
    assert (len(commas["content"]), listed[0]["attrs"]) == (600_000, lines[1]["attrs"])
    page = (await api.get(api.run("fix", "messages")))["messages"]
    assert len(page) == 2, "as text all eight would fit, but parsed they are heavy"


async def test_a_long_phrase_is_matched_only_near_its_place(floods, monkeypatch):
    scanned, compile_pattern = [], re.compile

    class Measured:
        def __init__(self, *arguments):
            self.pattern = compile_pattern(*arguments)

        def __getattr__(self, method):
            def call(text, start=0, stop=2**30):
                scanned.append(min(stop, len(text)) - start)
                return getattr(self.pattern, method)(text, start, stop)

            return call

    monkeypatch.setattr(words, "re", type("Re", (), {**vars(re), "compile": Measured}))
    await asyncio.to_thread(floods.store_phrases)

    hits = await asyncio.to_thread(floods.search_phrase)

    assert [hit["snippet"][slice(*hit["highlights"][0])] for hit in hits] == [PHRASE] * 200
    assert max(scanned) < 2 * words.HIGHLIGHTED_CHARACTERS


async def test_hits_with_heavy_attrs_come_in_several_answers(api):
    await api.put(*({"content": f"word {n}", "attrs": {"a": "." * 900_000}} for n in range(7)))
    sizes, found, before = [], [], ""

    while before is not None:
        answer = await api.get("/search", q="word", before=before)
        sizes.append(len(answer["hits"]))
        found, before = found + [hit["snippet"] for hit in answer["hits"]], answer["next"]

    assert found == [f"word {n}" for n in reversed(range(7))]
    assert max(sizes) <= 4


async def test_pages_follow_seq_when_a_clock_goes_back(floods):
    await asyncio.to_thread(floods.store_with_clock_set_back)

    assert await asyncio.to_thread(floods.read_in_pages) == list(range(1, 31))


async def test_one_users_slow_queries_leave_connections_to_the_others(api, postgres):
    await api.put("word")
    grant(api.team, "alice", "get", "agentruns")
    waits = "SELECT count(*) FROM pg_locks WHERE NOT granted"

    with psycopg.connect(postgres.url) as other:
        other.execute("LOCK workflow_comms.dead_letters")
        stuck = asyncio.gather(*(api.get("/dead-letters") for _ in range(50)))
        await await_eventually(lambda: other.execute(waits).fetchone()[0] >= 2)

        found = await api.get("/search", user="alice", q="word", namespace=api.namespace)

        assert (len(found["hits"]), other.execute(waits).fetchone()) == (1, (2,))
    await stuck


async def test_a_team_has_only_so_many_requests_open(api, monkeypatch):
    monkeypatch.setattr(shares, "MAX_OPEN_REQUESTS", 1)

    async with api.events():
        assert "requests open" in await api.refusal("GET", "/ingestion", 429)
        await api.get("/ingestion", user="alice")


def test_a_namespaces_service_accounts_are_one_team():
    names = ["system:serviceaccount:a:x", "system:serviceaccount:a:y", "system:serviceaccount:b:x"]

    one, same, other = (User(username=name).team for name in names)

    assert one == same != other


async def test_a_body_that_stalls_gives_its_turn_back(api, monkeypatch):
    monkeypatch.setattr(routing, "LARGE_BODY_SECONDS", 0.2)

    async def stalling():
        yield b"{"
        await asyncio.Event().wait()

    path = api.run("fix", "messages")
    assert "did not arrive" in await api.refusal("POST", path, 408, data=stalling())


async def test_a_full_namespace_imports_no_more_and_others_go_on(open_api):
    api = await open_api(namespace_max_message_bytes=10_000)
    path, body = api.run("fix", "messages"), {"messages": ["." * 10_000]}
    await api.call("POST", path, body=body)

    refusal = await api.refusal("POST", api.run("another", "messages"), 409, body=body)

    assert "JANGAR_NAMESPACE_MAX_MESSAGE_BYTES" in refusal
    await api.call("POST", "/runs/other/fix/messages", body=body)
