"""No namespace can take the room in NATS that the others need."""

from datetime import UTC, datetime, timedelta

import pytest
from nats.js.errors import APIError

from jangar.clock import SYSTEM_CLOCK
from jangar.comms.artifacts.address import ObjectAddress
from jangar.comms.artifacts.buckets import CHUNK_BYTES
from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.auth import rights
from jangar.comms.bus import BusUnavailable, Denied
from jangar.comms.nats import heartbeat, inbox
from jangar.comms.nats.inbox import Inbox, InboxFull, Mail
from jangar.comms.nats.room import MIB, StoreFull, list_streams, reconfigure, usage_of
from jangar.comms.nats.streams import create_if_absent, stream_config
from jangar.comms.pool.bodies import Claim, Order, PacketKind
from jangar.comms.pool.packets import Packet
from jangar.comms.pool.record_store import MAX_POOLS_IN_NAMESPACE, RecordStore
from jangar.comms.pool.subjects import PoolAddress
from jangar.controllers.runs import signals
from jangar.controllers.storage.nats_room import BUSY_HEADROOM, Demand, NatsRoom
from jangar.controllers.storage.shared_streams import SIGNAL_SHARE, SharedStreams
from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.nats import NatsCluster
from jangar.installation.stores import check_nats
from tests.support.clock import FakeClock
from tests.support.storage import CHECKPOINT, limit_storage, serving

SMALL = {"nats_quota_bytes": 40 * MIB, "nats_spare_bytes": 32 * MIB}
WARM = PoolAddress("red", "warm")


def put(client, namespace, key, size):
    return JetStreamArtifactStore(client, wait=30).put(namespace, key, bytes(size), 0)


async def fill(client, subject, size, most):
    """Publishes until NATS refuses, and returns how many messages it took."""
    js = client.jetstream(timeout=30)
    for number in range(most):
        try:
            await js.publish(subject.format(number), bytes(size))
        except APIError:
            return number
    return most


def order(size=10):
    return Packet(Order({"text": "x" * size}, [], "warm"), "operator", "u", datetime.now(UTC))


async def test_namespace_at_its_quota_is_refused_with_the_cause_and_can_still_checkpoint(
    locked_nats,
):
    async with serving(locked_nats, **SMALL) as stores:
        red, blue = await stores.attempt("red"), await stores.attempt("blue")
        await put(red, "red", "u1/first", 34 * MIB)
        used = (await stores.bucket("red")).used

        with pytest.raises(StoreFull, match=r'"red" uses 34.* of its storage quota of 40 MiB'):
            await put(red, "red", "u1/second", 3 * MIB)

        assert (await stores.bucket("red")).used == used
        await put(red, "red", f"{CHECKPOINT}/archive", 3 * MIB)
        await put(blue, "blue", "u1/first", 20 * MIB)
        doctor = await check_nats(stores.settings)
        assert (doctor.state, doctor.message.rpartition(": ")[2]) == ("warning", "red")


async def test_quota_holds_against_an_agent_that_publishes_by_itself(locked_nats):
    async with serving(locked_nats, **SMALL) as stores:
        red = await stores.attempt("red")
        await put(red, "red", f"{CHECKPOINT}/archive", 30 * MIB)
        for _ in range(3):
            await fill(red, ObjectAddress.of("red", "u1").chunks, CHUNK_BYTES, most=400)
            await NatsRoom(stores.settings, SYSTEM_CLOCK).adjust(stores.js, Demand())

        assert 39 * MIB < (await stores.bucket("red")).used <= 40 * MIB
        assert await stores.broker.artifacts.size("red", f"{CHECKPOINT}/archive") == 30 * MIB


async def test_buckets_together_leave_room_for_messages_new_pools_and_new_namespaces(locked_nats):
    limit_storage(locked_nats, 110 * MIB)
    async with serving(locked_nats, **SMALL) as stores:
        await put(await stores.attempt("red"), "red", "u1/large", 30 * MIB)
        blue = await stores.attempt("blue")
        with pytest.raises(StoreFull, match="NATS has no room"):
            await put(blue, "blue", "u1/large", 31 * MIB)

        assert (await check_nats(stores.settings)).state == "failed"
        report = await NatsRoom(stores.settings, SYSTEM_CLOCK).adjust(stores.js, Demand())
        assert not report.has_spare
        assert await fill(blue, "workflow.blue.fix.u1.agent.a.message", 1000, most=5) == 5
        assert await RecordStore(stores.client, WARM).write("a-1", order())
        await put(await stores.attempt("green"), "green", "u1/small", MIB)


async def test_busy_namespace_has_room_ahead_and_gives_it_back(locked_nats):
    limit_storage(locked_nats, 2000 * MIB)
    async with serving(locked_nats) as stores:
        await put(stores.client, "red", "u1/log", 10)
        room = NatsRoom(stores.settings, SYSTEM_CLOCK)

        await room.adjust(stores.js, Demand({"red": datetime.now(UTC)}))
        assert (await stores.bucket("red")).limit > BUSY_HEADROOM
        await room.adjust(stores.js, Demand())
        assert (await stores.bucket("red")).limit < BUSY_HEADROOM / 2


@pytest.mark.parametrize("room", [1000 * MIB, 50 * MIB], ids=["with room", "without"])
async def test_streams_of_an_earlier_release_get_a_limit_and_lose_nothing(locked_nats, room):
    limit_storage(locked_nats, room)
    async with serving(locked_nats, nats_quota_bytes=2 * MIB, nats_spare_bytes=0) as stores:
        await put(stores.client, "red", "u1/first", 10)
        await RecordStore(stores.client, WARM).write("a-1", order())
        await reconfigure(stores.js, await stores.bucket("red"), max_bytes=-1, metadata={})
        pool = await usage_of(stores.js, WARM.stream)
        await reconfigure(stores.js, pool, max_bytes=-1, discard="old")
        chunks = ObjectAddress.of("red", "u2").chunks
        await fill(stores.client, chunks, CHUNK_BYTES, most=40)
        assert "no max_bytes" in (await check_nats(stores.settings)).message

        await NatsRoom(stores.settings, SYSTEM_CLOCK).adjust(stores.js, Demand(pools={WARM}))

        assert await fill(stores.client, chunks, CHUNK_BYTES if room > 50 * MIB else 1, 600) < 600
        assert await stores.broker.artifacts.get("red", "u1/first") == bytes(10)
        assert (await usage_of(stores.js, WARM.stream)).config["discard"] == "new"
        assert await RecordStore(stores.client, WARM).has(PacketKind.ORDER, "a-1")


async def test_publisher_stores_artifacts_but_no_checkpoint(locked_nats):
    async with serving(locked_nats) as stores:
        publisher = await stores.holder_of(rights.of_publisher("red"))
        await put(publisher, "red", "u1/report", 20 * MIB)
        with pytest.raises(Denied):
            await put(publisher, "red", f"{CHECKPOINT}/archive", 10)


async def test_full_pool_makes_orders_wait_and_still_takes_claims(locked_nats):
    async with serving(locked_nats, pool_quota_bytes=16 * MIB) as stores:
        records = RecordStore(stores.client, WARM)
        assert await records.write("a-1", first := order(7 * MIB))
        with pytest.raises(BusUnavailable, match="JANGAR_POOL_QUOTA_BYTES"):
            await records.write("a-2", order(7 * MIB))
        assert await records.write("a-1", first)
        assert await records.write("a-1", Packet(Claim(), "worker", "u", datetime.now(UTC)))

        later = FakeClock(datetime.now(UTC) + timedelta(hours=2))
        worker = await stores.holder_of(rights.of_worker(*WARM))
        assert await fill(worker, WARM.records("result") + ".x{}", 60_000, most=300) < 300
        in_flight = Demand({"red": datetime.now(UTC)}, {WARM})
        await NatsRoom(stores.settings, later).adjust(stores.js, in_flight)
        assert await records.has(PacketKind.ORDER, "a-1")

        await NatsRoom(stores.settings, later).adjust(stores.js, Demand(pools={WARM}))
        assert await records.write("a-2", order(7 * MIB))
        assert await records.has(PacketKind.CLAIM, "a-1")


async def test_pool_grows_and_its_stream_goes_some_time_after_the_pool(locked_nats):
    async with serving(locked_nats) as stores:
        await RecordStore(stores.client, WARM).write("a-1", order(7 * MIB))
        await NatsRoom(stores.settings, SYSTEM_CLOCK).adjust(
            stores.js, Demand({"red": datetime.now(UTC)})
        )
        assert await RecordStore(stores.client, WARM).write("a-2", order(7 * MIB))

        later = FakeClock(datetime.now(UTC) + timedelta(hours=2))
        await NatsRoom(stores.settings, later).adjust(stores.js, Demand())
        assert await usage_of(stores.js, WARM.stream) is None


async def test_namespace_has_a_limited_number_of_pools(locked_nats):
    async with serving(locked_nats) as stores:
        for number in range(MAX_POOLS_IN_NAMESPACE):
            await RecordStore(stores.client, PoolAddress("red", f"p{number}")).create_stream()
        with pytest.raises(BusUnavailable, match="may have 20 pools"):
            await RecordStore(stores.client, WARM).write("a-1", order())
        await RecordStore(stores.client, PoolAddress("blue", "warm")).create_stream()


@pytest.fixture
async def small_inbox(locked_nats):
    async with serving(locked_nats) as stores:
        await stores.js.add_stream(inbox.STREAM.evolve(max_bytes=16 * MIB, allow_direct=False))
        yield stores


def inbox_of(stores, namespace, uid="u1"):
    return Inbox(stores.client, {"namespace": namespace, "name": "fix", "uid": uid})


async def test_flood_of_receipts_keeps_no_other_namespace_from_its_mail(small_inbox):
    blue, red = inbox_of(small_inbox, "blue"), await small_inbox.attempt("red")
    await blue.write_receipt("earlier", "fix-1")
    for size in (200_000, 1000, 1):
        await fill(red, f"jangar.receipt.red.u1.{size}-{{}}", size, most=1000)

    await blue.post(Mail(sender="alice", text="hello"))

    assert [mail.text for mail in await blue.peek()] == ["hello"]
    assert await blue.recipient_of("earlier") == "fix-1"


async def test_unread_mail_of_one_namespace_leaves_half_of_the_stream(small_inbox):
    with pytest.raises(InboxFull, match="kept for other namespaces"):
        for number in range(600):
            await inbox_of(small_inbox, "red", f"u{number % 8}").post(
                Mail(sender="a", text="x" * inbox.MAX_TEXT_BYTES)
            )
    assert (await usage_of(small_inbox.js, inbox.STREAM_NAME)).used < 9 * MIB
    await inbox_of(small_inbox, "blue").post(Mail(sender="alice", text="hello"))


async def test_flood_of_signals_is_purged_and_those_of_others_stay(locked_nats):
    async with serving(locked_nats) as stores:
        await stores.js.add_stream(signals.STREAM)
        await fill(await stores.attempt("blue"), "jangar.signal.blue.u1.go", 2, most=3)
        flood = SIGNAL_SHARE.messages + 1
        await fill(await stores.attempt("red"), "jangar.signal.red.u1.s{}", 2, most=flood)

        await SharedStreams().guard(stores.client)

        left = await stores.js.stream_info(signals.STREAM.name, ">")
        assert left.state.subjects == {"jangar.signal.blue.u1.go": 3}


async def test_managed_account_gets_every_stream_with_as_many_replicas_as_fit(tmp_path):
    limits = {"max_file": 1000 * MIB, "max_bytes_required": True}
    accounts = {"A": {"jetstream": limits, "users": [{"user": "a", "password": "a"}]}}
    with guarded(tmp_path) as folder:
        cluster = NatsCluster(folder)
        for server in cluster.servers:
            server.options = {"accounts": accounts, "no_auth_user": "a"}
        async with await cluster.start().servers[0].connect() as client:
            js = client.jetstream(timeout=30)
            await create_if_absent(js, stream_config().evolve(max_bytes=330 * MIB))
            for config in (inbox.STREAM, heartbeat.STREAM, signals.STREAM):
                await create_if_absent(js, config)
            await RecordStore(client, WARM).create_stream()
            await JetStreamArtifactStore(client).create_bucket("red")

            replicas = {each.name: each.replicas for each in await list_streams(js)}
    assert len(replicas) == 6
    assert (replicas["agent-comms"], replicas["jangar-inbox"]) == (1, 3)
