"""What the real server lets each kind of credentials do."""

import json
from datetime import UTC, datetime, timedelta
from itertools import product

import pytest
from nats.js import api
from nats.js.errors import APIError

from jangar.comms.artifacts.jetstream import JetStreamArtifactStore, ObjectAddress
from jangar.comms.auth import rights
from jangar.comms.bus import Denied, Envelope
from jangar.comms.nats import inbox
from jangar.comms.nats.connection import NatsOptions, connect
from jangar.comms.nats.jetstream_bus import NatsBus
from jangar.comms.nats.relay import open_relay, relayed
from jangar.comms.nats.server_replies import is_server_reply
from jangar.comms.nats.streams import ensure_stream
from jangar.comms.pool.bodies import Claim, PacketKind
from jangar.comms.pool.packets import Packet
from jangar.comms.pool.record_store import RecordStore
from jangar.comms.pool.subjects import PoolAddress
from tests.support.clock import START
from tests.support.credentials import holding, issue
from tests.support.waiting import await_eventually

RUN = {"namespace": "red", "name": "fix", "uid": "u1"}
OWN = "workflow.red.fix.u1.agent.coder.message"
ATTEMPT = rights.of_attempt(RUN, general=True)
SHARED = [
    f"$JS.API.{call}.{stream}"
    for stream in ("agent-comms", "jangar-inbox", "OBJ_jangar-red", "jangar-pool-red_other")
    for call in (
        *("STREAM.INFO", "STREAM.CREATE", "STREAM.UPDATE", "STREAM.DELETE", "STREAM.PURGE"),
        *("STREAM.MSG.GET", "STREAM.MSG.DELETE", "STREAM.SNAPSHOT", "DIRECT.GET"),
        "CONSUMER.CREATE",
    )
] + [
    "$JS.API.STREAM.NAMES",
    "$JS.API.CONSUMER.MSG.NEXT.agent-comms.jangar-agent-comms",
    "$JS.ACK.agent-comms.jangar-agent-comms.1.1.1.1.1",
    "$JS.ACK.agent-comms.jangar-agent-comms.jangar-inbox.u1.1.1.1",
    "$SYS.REQ.USER.INFO",
    "_INBOX.anyone",
]
EVERYTHING = [">", "workflow.>", "jangar.>", "_INBOX.>", "_INBOX.*.>", "$JS.EVENT.>"]


def of_run(namespace, name, uid):
    return [
        f"workflow.{namespace}.{name}.{uid}.agent.coder.message",
        *(f"$O.jangar-{namespace}.{kind}.{uid}" for kind in "CM"),
        *(f"jangar.{topic}.{namespace}.{uid}.x" for topic in ("desk", "signal", "receipt")),
        f"jangar.heartbeat.{namespace}.{uid}",
        *map(relayed, of_consumer(namespace, uid)),
    ]


def of_consumer(namespace, uid):
    return [
        f"$JS.API.CONSUMER.CREATE.jangar-inbox.{uid}.jangar.inbox.{namespace}.{uid}",
        f"$JS.API.CONSUMER.MSG.NEXT.jangar-inbox.{uid}",
        f"$JS.ACK.jangar-inbox.{uid}.1.1.1.1.1",
    ]


def of_pool(namespace, pool):
    return [
        *(f"jangar.pool.{namespace}.{pool}.{kind}.a-1" for kind in ("claim", "result")),
        f"jangar.worker.{namespace}.{pool}.heartbeat",
        f"$JS.API.STREAM.MSG.GET.jangar-pool-{namespace}_{pool}",
    ]


OTHER_RUNS = [*of_run("red", "fix", "u2"), *of_run("blue", "fix", "u3")]
CASES = {
    "an attempt": (
        ATTEMPT,
        {
            "publish": [*of_run("red", "fix", "u1"), "workflow.general.status"],
            "subscribe": [OWN, "jangar.answer.red.u1.q", "workflow.general.message"],
        },
        {
            "publish": [
                *OTHER_RUNS,
                *of_pool("red", "warm"),
                *(
                    "workflow.general.fix.u3.agent.coder.message",
                    "workflow.red.fix.u1.u2.agent.a.b",
                ),
                *("jangar.inbox.red.u1", "jangar.inbound.red.chat", "jangar.outbound.blue.chat"),
                "jangar.answer.red.u2.q",
                relayed("$JS.API.CONSUMER.CREATE.jangar-inbox.u1.jangar.inbox.red.u2"),
                *of_consumer("red", "u1"),
            ],
            "subscribe": [
                *("workflow.red.>", "workflow.general.*.>", "jangar.answer.red.u2.q"),
                *("jangar.inbox.red.*", "jangar.outbound.red.>", "$O.jangar-red.>"),
            ],
        },
    ),
    "an attempt with the general channel off": (
        rights.of_attempt(RUN, general=False),
        {"publish": [OWN, "jangar.outbound.red.chat"]},
        {"publish": ["workflow.general.status"], "subscribe": ["workflow.general.message"]},
    ),
    "a worker": (
        rights.of_worker("red", "warm"),
        {"publish": of_pool("red", "warm"), "subscribe": ["jangar.worker.red.warm.offer.w"]},
        {
            "publish": [
                *OTHER_RUNS,
                *of_pool("red", "cold"),
                *of_pool("blue", "warm"),
                *(f"jangar.pool.red.warm.{kind}.a-1" for kind in ("order", "cancel", "renewal")),
                "$JS.API.CONSUMER.MSG.NEXT.jangar-pool-red_warm.warm",
                "$JS.ACK.jangar-pool-red_warm.warm.1.1.1.1.1",
            ],
            "subscribe": ["jangar.pool.red.>", "jangar.pool.red.cold.order.*"],
        },
    ),
    "one workflow's publisher": (
        rights.of_publisher("red", "nightly"),
        {"publish": [f"{argo}workflow.red.nightly.7.agent.a.b" for argo in ("", "argo.")]},
        {"publish": [OWN, *of_run("blue", "nightly", "7"), "workflow.general.message"]},
    ),
    "a bridge": (
        rights.of_bridge("red", "chat"),
        {"publish": ["jangar.inbound.red.chat.a"], "subscribe": ["jangar.outbound.red.chat"]},
        {
            "publish": [*OTHER_RUNS, "jangar.inbound.red.mail", "jangar.inbound.blue.chat"],
            "subscribe": ["jangar.outbound.red.*"],
        },
    ),
}


@pytest.fixture
async def admin(locked_nats):
    async with await locked_nats.connect() as client:
        await ensure_stream(client.jetstream())
        await open_relay(client)
        yield client


@pytest.fixture
def options(locked_nats, tmp_path):
    def saved(creds):
        (tmp_path / "creds").write_text(creds)
        return NatsOptions(locked_nats.url, tmp_path / "creds")

    return saved


@pytest.mark.parametrize(("given", "allowed", "denied"), CASES.values(), ids=CASES)
async def test_credentials_allow_their_own_and_no_more(locked_nats, given, allowed, denied):
    publish = [*denied["publish"], *SHARED, *map(relayed, SHARED)]
    subscribe = [*denied.get("subscribe", []), *EVERYTHING]
    async with holding(locked_nats.url, issue(locked_nats, given)) as holder:
        assert await holder.refused(**allowed) == []
        assert await holder.refused(publish=publish, subscribe=subscribe) == publish + subscribe


async def test_the_longest_names_fit_the_line_that_connects(locked_nats):
    run = {"namespace": "n" * 63, "name": "r" * 253, "uid": "u" * 36}
    for given in (rights.of_attempt(run, general=True), rights.of_worker("n" * 63, "p" * 253)):
        creds = issue(locked_nats, given, datetime.now(UTC) + timedelta(days=1))
        async with holding(locked_nats.url, creds) as holder:
            assert await holder.refused(publish=[OWN]) == [OWN]


@pytest.mark.parametrize(
    "asked",
    [{"filter_subject": "jangar.inbox.red.u2"}, {"filter_subjects": ["jangar.inbox.>"]}, {}],
)
async def test_an_attempts_consumer_reads_only_its_own_inbox(locked_nats, admin, asked):
    await admin.jetstream().add_stream(inbox.STREAM)
    config = api.ConsumerConfig(name="u1", durable_name="u1", **asked).as_dict()
    request = {"stream_name": inbox.STREAM_NAME, "config": config}
    async with holding(locked_nats.url, issue(locked_nats, ATTEMPT)) as holder:
        subject = relayed(of_consumer("red", "u1")[0])
        answer = await holder.client.request(subject, json.dumps(request).encode(), 60)

    assert "filter" in json.loads(answer.data)["error"]["description"]


async def test_no_header_lets_a_run_empty_a_shared_stream(locked_nats, admin):
    await JetStreamArtifactStore(admin).put("red", "u2/log", b"theirs", 0)
    async with holding(locked_nats.url, issue(locked_nats, ATTEMPT)) as holder:
        for subject in (OWN, ObjectAddress.of("red", "u1").entries):
            with pytest.raises(APIError, match="rollup"):
                await holder.client.jetstream().publish(subject, headers={"Nats-Rollup": "all"})

    assert await JetStreamArtifactStore(admin).get("red", "u2/log") == b"theirs"


async def test_what_the_server_sends_to_a_named_reply_is_known_for_an_echo(locked_nats, admin):
    await RecordStore(admin, pool := PoolAddress("red", "warm")).create_stream()
    heard = await admin.subscribe("workflow.blue.>")
    await admin.flush()
    requests = [
        (OWN, b"words", None),
        (OWN, b"words", {"Nats-Expected-Stream": "words"}),
        (f"$JS.API.STREAM.MSG.GET.{pool.stream}", b"words", None),
    ]
    given = ATTEMPT | rights.of_worker(*pool)
    async with holding(locked_nats.url, issue(locked_nats, given)) as holder:
        for subject, body, headers in requests:
            await holder.client.publish(subject, body, "workflow.blue.a.b.agent.c.d", headers)
            assert is_server_reply((await heard.next_msg(60)).data)


async def test_no_reply_subject_turns_an_answer_into_a_call(locked_nats, admin):
    js, (create, pull, _) = admin.jetstream(timeout=60), of_consumer("red", "u1")
    await js.add_stream(inbox.STREAM)
    await js.add_stream(name="theirs", subjects=["theirs"])
    await js.add_consumer("theirs", durable_name="reader")
    for subject in ("theirs", "theirs", "theirs", "jangar.inbox.red.u1"):
        await js.publish(subject, b"kept")
    await RecordStore(admin, pool := PoolAddress("red", "warm")).create_stream()
    before = await js.consumer_info("theirs", "reader")
    calls = [
        *(f"$JS.API.STREAM.{call}.theirs" for call in ("PURGE", "MSG.DELETE", "DELETE")),
        *(f"$JS.API.CONSUMER.{call}.theirs.reader" for call in ("RESET", "DELETE")),
    ]
    config = {"durable_name": "u1", "filter_subject": "jangar.inbox.red.u1"}
    config |= {"ack_policy": "explicit", "Deliver_Subject": calls[0], "idle_heartbeat": 10**8}
    pushing = json.dumps({"stream_name": inbox.STREAM_NAME, "config": config}).encode()
    given = ATTEMPT | rights.of_worker(*pool)
    async with holding(locked_nats.url, issue(locked_nats, given)) as holder:
        made = json.loads((await holder.client.request(relayed(create), pushing, 60)).data)
        mail = await holder.client.subscribe(holder.client.new_inbox())
        await holder.client.publish(relayed(pull), b"", mail.subject)
        ack = (await mail.next_msg(60)).reply
        requests = [(OWN, b"a"), (f"$JS.API.STREAM.MSG.GET.{pool.stream}", b'{"seq": 1}')]
        for subject, body in ((pull, b'{"no_wait": true}'), (ack, b"+ACK"), (create, pushing)):
            requests += [(subject, body), (relayed(subject), body)]
        for (subject, body), call in product(requests, [*calls, *map(relayed, calls)]):
            await holder.client.publish(subject, body, call)
        await holder.client.jetstream(timeout=60).publish(OWN, b"after all of them")
        await holder.client.request(relayed(pull), b'{"no_wait": true}', 60)

    assert "deliver_subject" not in made["config"]
    assert (await js.stream_info("theirs")).state.messages == 3
    after = await js.consumer_info("theirs", "reader")
    assert (after.delivered, after.num_pending) == (before.delivered, 3)


async def test_server_replies_are_no_records_of_a_pool(locked_nats, admin):
    records = RecordStore(admin, pool := PoolAddress("blue", "warm"))
    await records.create_stream()
    async with holding(locked_nats.url, issue(locked_nats, ATTEMPT)) as holder:
        for kind in (PacketKind.CLAIM, PacketKind.CLAIM, PacketKind.CANCEL, PacketKind.RESULT):
            await holder.client.publish(OWN, b"words", pool.record(kind, "a-1"))

        async def all_are_kept():
            return (await admin.jetstream().stream_info(pool.stream)).state.messages == 4

        await await_eventually(all_are_kept)
    first, second = (Packet(Claim(), worker, "u3", START) for worker in ("first", "second"))

    assert [await records.write("a-1", claim) for claim in (first, second)] == [True, False]
    assert await records.read(Claim, "a-1") == first
    assert await records.is_still_claimed("a-1")


async def test_a_refused_publish_is_no_outage(locked_nats, admin, options):
    bus = await NatsBus.attach(
        await connect(options(issue(locked_nats, ATTEMPT)), name="test", reconnect=False)
    )
    theirs = OTHER_RUNS[0]

    kept, refused = await bus.publish([Envelope(OWN, b"a"), Envelope(theirs, b"b")])

    assert (kept, type(refused)) == (None, Denied)
    assert str(refused) == f"these credentials may not publish to {theirs}"
    await bus.close()
