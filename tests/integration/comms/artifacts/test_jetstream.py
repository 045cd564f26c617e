import asyncio
import json
import os

import pytest

from jangar.comms.artifacts.jetstream import (
    CHUNK_BYTES,
    MAX_CHUNKS,
    JetStreamArtifactStore,
    ObjectAddress,
)
from jangar.comms.artifacts.store import ObjectMissing
from jangar.comms.bus import BusRefused, BusUnavailable
from jangar.comms.nats.connection import NatsOptions, connect, disconnect
from tests.support.waiting import await_eventually


@pytest.fixture
async def client(nats_server):
    client = await connect(NatsOptions(nats_server.url), name="test", reconnect=False)
    yield client
    await disconnect(client)


@pytest.fixture
def objects(client):
    return JetStreamArtifactStore(client)


@pytest.mark.parametrize("size", [0, 1, CHUNK_BYTES, 5_000_000])
async def test_an_object_comes_back(objects, size):
    data = os.urandom(size)

    assert await objects.put("team", "run/a b.é", data, 3600) == size

    assert await objects.size("team", "run/a b.é") == size
    assert await objects.get("team", "run/a b.é") == data


async def test_objects_of_one_run_are_stored_side_by_side_and_the_newest_stands(objects):
    contents = {f"run/{name}": os.urandom(3 * CHUNK_BYTES) for name in "abc"}
    await objects.put("team", "run/a", b"older", 0)

    await asyncio.gather(*(objects.put("team", key, data, 0) for key, data in contents.items()))

    assert {key: await objects.get("team", key) for key in contents} == contents


async def test_the_server_caps_one_run_and_no_other(objects, client):
    await objects.put("team", "full/first", b"first", 0)
    for _ in range(MAX_CHUNKS - 1):
        await client.publish(ObjectAddress.of("team", "full").chunks, b"x")

    with pytest.raises(BusRefused, match="as much as one run may"):
        await objects.put("team", "full/more", b"more", 0)

    assert await objects.get("team", "full/first") == b"first"
    assert await objects.put("team", "other/key", b"other", 0) == 5


async def test_entries_that_make_no_sense_hide_no_object(objects, client):
    await objects.put("team", "run/key", b"data", 0)
    wrong = {"name": "run/key", "nuid": "n", "first_seq": -1, "size": 4, "digest": ""}
    for junk in [b"", b"[]", b"[" * 5000, json.dumps(wrong).encode()] * 300:
        await client.publish(ObjectAddress.of("team", "run").entries, junk)
    await objects.put("team", "run/later", b"later", 0)

    assert await objects.get("team", "run/key") == b"data"
    assert await objects.get("team", "run/later") == b"later"


async def test_namespaces_never_share_an_object(objects):
    namespaces = ["a-b", "a.b", "a_b", "A-B", "a b"]
    for namespace in namespaces:
        await objects.put(namespace, "key", namespace.encode(), 3600)

    assert [(await objects.get(each, "key")).decode() for each in namespaces] == namespaces
    with pytest.raises(ObjectMissing):
        await objects.get("other", "key")


async def test_each_object_expires_by_itself_and_frees_its_space(objects, client):
    await objects.put("team", "kept", b"kept", 0)
    await objects.put("team", "brief", bytes(300_000), 1)

    async def freed():
        return (await client.jetstream().stream_info("OBJ_jangar-team")).state.messages == 2

    await await_eventually(freed)
    assert await objects.get("team", "kept") == b"kept"
    with pytest.raises(ObjectMissing, match="expired"):
        await objects.get("team", "brief")


async def test_an_object_that_lost_a_chunk_is_missing_and_not_short(objects, client):
    await objects.put("team", "key", bytes(300_000), 3600)
    await client.jetstream().delete_msg("OBJ_jangar-team", 2)

    with pytest.raises(ObjectMissing):
        await objects.get("team", "key")


async def test_a_key_that_would_close_the_connection_is_refused(objects, client):
    with pytest.raises(BusRefused, match="1024 bytes"):
        await objects.put("team", "k" * 5000, b"", 0)
    with pytest.raises(ObjectMissing):
        await objects.get("team", "k" * 5000)

    await client.flush()


async def test_an_outage_is_not_taken_for_a_missing_object(objects, nats_server):
    await objects.put("team", "key", b"data", 0)
    nats_server.kill()

    with pytest.raises(BusUnavailable):
        await objects.get("team", "key")
