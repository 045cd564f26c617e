"""`remember` and `recall`, through the RPC server, in real Postgres."""

import asyncio
import socket
from contextlib import closing

import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from jangar.errors import Unavailable
from jangar.memory.entries import MemoryStore
from jangar.memory.window import as_text

NOTE = "The shop's tests need LANG=C; 100% of 'them' & \\ more."


async def test_later_run_recalls_only_its_own_memory_and_namespace(runs, postgres):
    for name, namespace in [("notes", "team"), ("diary", "team"), ("notes", "other")]:
        runs.memory(name, postgres.url, namespace)
    first = runs.start(memory="notes", env={"KEY": "hunter2hunter2"}, maskEnv=["KEY"])
    for note in (NOTE, NOTE, "The key is hunter2hunter2"):
        await first.tool("remember", note)

    found = await runs.start("later", memory="notes").data("recall", "testing & (shops")
    assert [(each["run"], each["text"]) for each in found] == [
        ("fix", NOTE),
        ("fix", "The key is ***"),
    ]
    assert await runs.start("aside", memory="diary").data("recall") == []
    assert await runs.start("far", namespace="other", memory="notes").data("recall") == []


async def test_memory_that_is_down_gives_an_empty_window_and_a_warning(runs):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        runs.memory("notes", f"postgresql://u:s3cret@127.0.0.1:{closed.getsockname()[1]}/db")
        run = runs.start(memory="notes")
        recalled, refused = await run.tool("recall"), await run.tool("remember", "x", code=1)

    cause = 'Memory "notes": the connection was refused'
    assert recalled.stdout == "" and cause in recalled.stderr and cause in refused.stderr
    assert f"Nothing was recalled: {cause}" in run.pod.said


async def test_run_without_a_memory_is_told_so(runs):
    assert "has no Memory" in (await runs.start().tool("remember", "x", code=1)).stderr


async def test_window_has_the_relevant_old_entry_and_the_newest_within_its_budget(postgres):
    store = MemoryStore(postgres.url, "team", "notes")
    await asyncio.gather(*(store.add(r, r, "note", f"Zebras \0 migrate {r}") for r in "abc"))
    for number in range(20):
        await store.add("run", "uid", "note", f"Filler number {number}")

    window = as_text(await store.window("Where is the zebra's migration to?", 80))

    assert window.count("Zebras") == 3 and "number 19" in window and "number 0" not in window
    assert len(window.encode()) <= 80 * 4


async def test_store_that_stops_answering_in_mid_query_is_given_up(postgres):
    real = conninfo_to_dict(postgres.url)

    async def stall_at_the_first_query(reader, writer):
        answers, upstream = await asyncio.open_connection(real["host"], real["port"])

        async def pass_on(source, target):
            while (data := await source.read(65536)) and b"to_regclass" not in data:
                target.write(data)

        with closing(writer), closing(upstream):
            await asyncio.gather(pass_on(reader, upstream), pass_on(answers, writer))

    async with await asyncio.start_server(stall_at_the_first_query, "127.0.0.1") as proxy:
        address = make_conninfo(postgres.url, port=proxy.sockets[0].getsockname()[1])
        window = asyncio.create_task(MemoryStore(address, "team", "notes").window("", 100))
        await asyncio.wait([window], timeout=60)

    with pytest.raises(Unavailable, match="no answer within 5 s"):
        window.result()
