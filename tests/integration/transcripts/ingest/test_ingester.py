import asyncio
import json
import random
import string
from dataclasses import replace
from pathlib import Path

import psycopg
import pytest
import trustme
from nats.js.errors import NotFoundError

from jangar.comms.nats.connection import NatsOptions, connect, disconnect
from jangar.comms.nats.streams import STREAM
from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.nats import NatsServer
from jangar.transcripts.ingest.broker import CONSUMER, ensure_consumer
from jangar.transcripts.ingest.dead_letters import Selection
from tests.support.store import NOON, ORIGIN, SUBJECT, Store, numbered, publishing
from tests.support.waiting import await_eventually

EVERY_LETTER = Selection(None, with_unaddressed=True)
SAMPLES = Path(__file__).parents[5] / "shared/samples"


async def settled(publisher):
    """Wait until every message in the stream has been acknowledged."""

    async def nothing_is_pending():
        newest = (await publisher.js.stream_info(STREAM)).state.last_seq
        try:
            info = await publisher.js.consumer_info(STREAM, CONSUMER)
        except NotFoundError:  # The ingester is still starting.
            return False
        return info.delivered.stream_seq >= newest and not info.num_ack_pending

    await await_eventually(nothing_is_pending)


async def send_raw(server, subject, headers=b""):
    """Publish bytes that the client library would not."""
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
    block = b"NATS/1.0" + headers + b"\r\n\r\n"
    writer.write(b'CONNECT {"headers":true,"verbose":false}\r\n')
    writer.write(
        b"HPUB %b %d %d\r\n%braw\r\nPING\r\n" % (subject, len(block), len(block) + 3, block)
    )
    await reader.readuntil(b"PONG")
    writer.close()


async def test_a_runners_message_is_stored_with_every_field(ingester, publisher):
    origin = replace(ORIGIN, run_id="u1", step_id="main", stage="build")
    said = {"kind": "tool_call", "tool": "bash", "correlation_id": "c1", "trace_id": "t1"}
    (message,) = numbered([1], origin, attrs={"cwd": ["/é"]}, **said)
    await publisher.say(message.encode())

    (row,) = await ingester.holds(1)

    expected = message.to_dict() | {"timestamp": message.timestamp}
    assert {key: str(row[key]) if key == "id" else row[key] for key in expected} == expected


async def test_the_stream_and_the_consumer_are_created(open_store, nats_server):
    store = await open_store(nats_url=nats_server.url)
    async with store.ingesting(), publishing(nats_server.url) as publisher:
        await await_eventually(lambda: store.metric("ingester_up"))
        stream = (await publisher.js.stream_info("agent-comms")).config
        consumer = (await publisher.js.consumer_info("agent-comms", "jangar-agent-comms")).config

    assert (stream.subjects, stream.max_age, stream.max_bytes) == (["workflow.>"], 604800, 5 << 30)
    assert (consumer.ack_policy, consumer.deliver_policy) == ("explicit", "all")
    assert consumer.max_ack_pending == 20_000


async def test_a_consumer_that_exists_is_used_as_it_is(open_store, nats_server, publisher):
    theirs = {"durable_name": CONSUMER, "ack_policy": "explicit", "ack_wait": 99 * 10**9}
    theirs |= {"max_ack_pending": 7, "max_batch": 5, "max_expires": 10**9}
    request = json.dumps({"stream_name": STREAM, "config": theirs}).encode()
    await publisher.client.request(f"$JS.API.CONSUMER.CREATE.{STREAM}.{CONSUMER}", request, 30)
    await publisher.say_all(numbered(range(1, 51)))

    async with (await open_store(nats_url=nats_server.url)).ingesting() as store:
        assert len(await store.holds(50)) == 50

    config = (await publisher.js.consumer_info(STREAM, CONSUMER)).config
    assert (config.max_ack_pending, config.ack_wait) == (7, 99)


async def test_a_stream_that_was_deleted_is_made_again(ingester, publisher):
    await publisher.say("before")
    await ingester.holds(1)
    await publisher.js.delete_stream(STREAM)

    await await_eventually(publisher.js.streams_info)
    await publisher.say("after")  # It has the same place in the new stream.

    assert [row["content"] for row in await ingester.holds(2)] == ["before", "after"]


async def test_outside_publishers_need_no_id_and_no_json(ingester, publisher):
    await publisher.say("plain text")
    await publisher.say("plain text")
    await publisher.say(b"", headers={"Content": "in a header", "Agent-Id": "x", "Status": "404"})
    await publisher.say({"content": "camel", "stepId": "s", "sentAt": 1772366400000})
    await publisher.say("dotted", "workflow.team.fix.v1.2.u2.agent.a.b.error")
    await publisher.say("to all", "workflow.general.status")

    first, again, header, camel, dotted, general = await ingester.holds(6)

    assert (first["content"], first["agent_id"], first["workflow_uid"]) == (
        "plain text",
        "coder",
        "u1",
    )
    assert again["id"] != first["id"]
    assert (header["content"], header["agent_id"]) == ("in a header", "x")
    assert (camel["step_id"], camel["timestamp"]) == ("s", NOON)
    assert (dotted["workflow_name"], dotted["agent_id"], dotted["kind"]) == (
        "fix.v1.2",
        "a.b",
        "error",
    )
    assert (general["channel"], general["workflow_namespace"]) == ("general", "agents")


async def test_the_argo_prefix_is_added_to_a_stream_that_exists(open_store, nats_server, publisher):
    store = await open_store(nats_url=nats_server.url, argo_subjects=True)
    async with store.ingesting():
        await await_eventually(lambda: store.metric("ingester_up"))
        await publisher.say("hello", f"argo.{SUBJECT}")
        (row,) = await store.holds(1)

    assert (row["runtime"], row["workflow_name"], row["content"]) == ("argo", "fix", "hello")


async def test_events_of_agent_programs_are_kept(ingester, publisher):
    lines = [b'{"type":"item.completed","item":{"text":"Done"}}', b"Reading from stdin..."]
    for file in sorted(SAMPLES.glob("streams/*/*.jsonl")):
        lines += filter(bytes.strip, file.read_bytes().splitlines())
    for line in lines:
        await publisher.say(line)
    await settled(publisher)

    rows = await ingester.rows()
    assert len(rows) == len(lines)
    assert [line for line, row in zip(lines, rows, strict=True) if not row["content"]] == []


_NOISE = random.Random(1).choices(string.ascii_lowercase + " " * 4, k=900_000)
POISON = {
    "NUL": (b'{"content": "a\\u0000b", "attrs": {"k\\u0000": "\\u0000"}}', "a\ufffdb"),
    "raw NUL": (b"a\0b", "a\ufffdb"),
    "bad UTF-8": (b'{"content": "caf\xe9"}', "caf\ufffd"),
    "lone surrogate": (b'{"content": "\\ud83d!", "tool": "\\udc00"}', "\ufffd!"),
    "NaN": (b'{"content": "n", "attrs": {"a": NaN, "b": 1e999999, "c": -Infinity}}', "n"),
    "long number": (b'{"content": "l", "seq": 1' + b"0" * 400 + b"}", "l"),
    "deep attrs": (b'{"content": "d", "attrs": ' + b"[" * 150 + b"]" * 150 + b"}", "d"),
    "very deep": (b"[" * 200_000 + b"]" * 200_000, "[" * 200_000 + "]" * 200_000),
    "many words": ("".join(_NOISE).encode(), "".join(_NOISE)),
    "one long word": ("é".encode() * 400_000, "é" * 400_000),
    "long labels": (json.dumps({"content": "x", "agent_id": "".join(_NOISE[:9000])}).encode(), "x"),
    "quotes": ("it's \\ İ ǅ a:1 'b' ½".encode(), "it's \\ İ ǅ a:1 'b' ½"),
    "year 99999": (b'{"content": "y", "timestamp": "99999-01-01T00:00:00Z"}', "y"),
}


async def test_poison_is_stored_and_costs_no_batch(open_store, nats_server, publisher):
    expected = []
    for name, (payload, content) in POISON.items():
        await publisher.say(payload)
        await publisher.say(f"after {name}")
        expected += [content, f"after {name}"]

    async with (await open_store(nats_url=nats_server.url)).ingesting() as store:
        await await_eventually(lambda: store.metric("ingester_up"))
        await settled(publisher)

    assert await store.dead_letters.newest(EVERY_LETTER, 10) == []
    assert await store.contents() == expected


async def test_odd_bytes_in_a_subject_or_header_stop_nothing(ingester, publisher, nats_server):
    await send_raw(nats_server, b"workflow.team.f\xff.u1.agent.a.message")
    for headers in (b"\r\nTool: \xff\xfe", b"\r\nno colon", b" 503", b" 100 Idle Heartbeat", b"x"):
        await send_raw(nats_server, SUBJECT.encode(), headers)
    await publisher.say("last")

    assert [row["content"] for row in await ingester.holds(7)] == ["raw"] * 6 + ["last"]


async def test_a_row_that_postgres_refuses_is_a_dead_letter_alone(
    open_store, nats_server, publisher
):
    store = await open_store(nats_url=nats_server.url)
    await store.database.fetch("ALTER TABLE workflow_comms.agent_messages ADD CHECK (seq <> 4)")
    await publisher.say_all(numbered(range(1, 8)))

    async with store.ingesting():
        await await_eventually(lambda: store.metric("dead_letters_total"))

    assert await store.contents() == list("123567")
    (letter,) = await store.dead_letters.newest(EVERY_LETTER, 10)
    assert "Postgres refused it" in letter.cause


async def test_what_is_invalid_is_counted_and_kept_with_its_cause(ingester, publisher):
    await publisher.say("no uid", "workflow.team.fix")
    await publisher.say(b"{}")
    await publisher.say("valid")
    await ingester.holds(1)
    await settled(publisher)

    empty, no_uid = await ingester.dead_letters.newest(EVERY_LETTER, 10)

    assert (no_uid.namespace, no_uid.subject, no_uid.preview) == (
        "team",
        "workflow.team.fix",
        "no uid",
    )
    assert "workflow uid" in no_uid.cause
    assert "no content" in empty.cause
    assert (ingester.metric("dead_letters_total"), ingester.metric("messages_stored_total")) == (
        2,
        1,
    )


async def test_what_nats_answers_to_another_runs_subject_is_passed_over(ingester, publisher):
    others = SUBJECT.replace("u1", "u2")
    await publisher.client.publish(SUBJECT, b"said", reply=others)
    await publisher.client.publish(f"$JS.API.STREAM.INFO.{STREAM}", b"", reply=others)
    await publisher.say(b"", others)

    await await_eventually(lambda: ingester.metric("messages_passed_over_total") == 3)
    await settled(publisher)

    assert await ingester.contents() == ["said"]
    assert await ingester.dead_letters.newest(EVERY_LETTER, 10) == []


async def test_a_message_sent_twice_is_stored_once(ingester, publisher):
    for _ in range(2):
        await publisher.say_all(numbered([1, 2]))
        await publisher.say({"id": "mine", "content": "own id"})
        await publisher.say({"sender": "s", "seq": 1, "content": "own number"})
    await publisher.say({"id": "mine", "content": "elsewhere"}, SUBJECT.replace("u1", "u2"))
    await publisher.say({"id": "mine", "content": "general"}, "workflow.general.message")
    await ingester.holds(6)

    assert await ingester.contents() == ["1", "2", "own id", "own number", "elsewhere", "general"]
    await await_eventually(lambda: ingester.metric("messages_duplicate_total") == 4)


async def test_replicas_share_the_stream(open_store, nats_server, publisher):
    one, two = [await open_store(nats_url=nats_server.url) for _ in range(2)]
    async with one.ingesting(), two.ingesting():
        await await_eventually(lambda: one.metric("ingester_up") and two.metric("ingester_up"))
        await publisher.say_all(numbered(range(1, 3001)))
        await settled(publisher)

    assert sorted(row["seq"] for row in await one.rows("seq")) == list(range(1, 3001))
    shares = [each.metric("messages_stored_total") for each in (one, two)]
    assert sum(shares) == 3000
    assert all(shares)


async def test_nothing_is_acknowledged_before_its_commit(ingester, publisher, postgres):
    await publisher.say("first")
    await ingester.holds(1)
    await settled(publisher)
    postgres.stop(kill=True)

    await publisher.say_all(numbered(range(1, 101)))
    await await_eventually(lambda: ingester.metric("ingester_lag_messages") == 100)
    await await_eventually(lambda: ingester.metric("ingester_up") == 0)
    assert (await publisher.js.consumer_info(STREAM, CONSUMER)).ack_floor.stream_seq == 1

    postgres.start()
    await await_eventually(lambda: ingester.metric("ingester_lag_messages") == 0)
    assert await ingester.contents() == ["first", *map(str, range(1, 101))]


async def test_what_a_killed_ingester_held_is_stored_first(open_store, nats_server, publisher):
    store = await open_store(nats_url=nats_server.url)
    await ensure_consumer(publisher.js, store.settings)
    await publisher.say("no id")
    await publisher.say_all(numbered(range(1, 1501)))
    killed = await publisher.js.pull_subscribe_bind(CONSUMER, STREAM)
    held = await killed.fetch(1200, timeout=30)

    async with store.ingesting():
        await store.holds(1501)
        await held[0].nak()
        await await_eventually(lambda: store.metric("messages_duplicate_total"))

    assert await store.contents() == ["no id", *map(str, range(1, 1501))]


async def test_messages_that_the_stream_dropped_unread_are_counted_once(
    open_store, nats_server, publisher
):
    config = (await publisher.js.stream_info(STREAM)).config
    await publisher.js.update_stream(replace(config, max_msgs=10))
    first, second, third = [await open_store(nats_url=nats_server.url) for _ in range(3)]
    async with first.ingesting():
        await publisher.say_all(numbered(range(1, 6)))
        await first.holds(5)

    await publisher.say_all(numbered(range(6, 46)))
    async with second.ingesting():
        await second.holds(15)
    async with third.ingesting():
        await await_eventually(lambda: third.metric("ingester_up"))

    counts = [each.metric("messages_dropped_unread_total") for each in (first, second, third)]
    assert counts == [0, 30, 0]


async def test_readers_that_hold_every_connection_hold_up_no_message(ingester, publisher, postgres):
    await ingester.rows()
    with psycopg.connect(postgres.url) as other:
        other.execute("SELECT pg_advisory_xact_lock(7)")
        stuck = "SELECT pg_advisory_xact_lock_shared(7)"
        readers = asyncio.gather(*(ingester.database.fetch(stuck) for _ in range(8)))
        waits = "SELECT count(*) FROM pg_locks WHERE NOT granted"
        await await_eventually(lambda: other.execute(waits).fetchone() == (8,))

        await publisher.say("hello")
        await await_eventually(lambda: ingester.metric("messages_stored_total"), timeout=45)
    await readers


async def test_it_starts_before_nats_and_postgres_do(open_store, nats_server, publisher, postgres):
    await publisher.say("early")
    nats_server.stop()
    postgres.stop()

    async with (await open_store(nats_url=nats_server.url)).ingesting() as store:
        await asyncio.to_thread(nats_server.start)
        await await_eventually(lambda: store.metric("ingester_lag_messages") == 1)
        await asyncio.to_thread(postgres.start)
        await await_eventually(lambda: store.metric("messages_stored_total"))

    assert await store.contents() == ["early"]


class MutualTls(NatsServer):
    def command(self):
        files, command = self.folder.path.parent, super().command()
        identity = files / "identity.pem"
        return [
            *command,
            "--tlsverify",
            "--tlscacert",
            files / "ca.pem",
            "--tlscert",
            identity,
            "--tlskey",
            identity,
        ]


@pytest.fixture
def tls_server(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    identity = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    identity.write_to_path(tmp_path / "identity.pem")
    with guarded(tmp_path / "nats") as folder:
        yield MutualTls(folder).start()


async def test_it_reaches_nats_by_tls_with_a_client_certificate(open_store, tls_server, tmp_path):
    ca, cert = tmp_path / "ca.pem", tmp_path / "identity.pem"
    store = await open_store(nats_url=tls_server.url, nats_ca=ca, nats_cert=cert)
    client = await connect(NatsOptions(tls_server.url, ca=ca, cert=cert), name="t")

    async with store.ingesting():
        await await_eventually(lambda: store.metric("ingester_up"))
        await client.jetstream().publish(SUBJECT, b"over TLS")
        assert [row["content"] for row in await store.holds(1)] == ["over TLS"]
    await disconnect(client)


async def test_without_postgres_the_stream_is_still_made_as_the_settings_say(nats_server):
    settings = {"nats_url": nats_server.url, "stream_max_bytes": 2**24, "argo_subjects": True}
    async with publishing(nats_server.url) as nats, Store(**settings) as store, store.ingesting():
        (stream,) = await await_eventually(nats.js.streams_info)

    assert stream.config.max_bytes == 2**24
    assert stream.config.subjects == ["workflow.>", "argo.workflow.>"]
