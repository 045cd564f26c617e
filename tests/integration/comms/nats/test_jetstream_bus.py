"""What only the NATS bus does: the stream, and outages."""

import asyncio
from dataclasses import replace

import pytest

from jangar.comms.bus import BusUnavailable, Envelope
from jangar.comms.nats.connection import NatsOptions, connect
from jangar.comms.nats.jetstream_bus import NatsBus, NoStream
from jangar.comms.nats.streams import STREAM, ensure_stream, stream_config
from tests.support.waiting import await_eventually

HELLO = Envelope("workflow.general.message", b"hello", "id-1")


@pytest.fixture
async def bus(nats_server):
    bus = await NatsBus.attach(
        await connect(NatsOptions(nats_server.url), name="test", reconnect=False)
    )
    yield bus
    await bus.close()


@pytest.fixture
def js(bus):
    return bus.client.jetstream(timeout=30)


async def test_without_a_stream_nothing_counts_as_kept(bus):
    assert isinstance((await bus.publish([HELLO]))[0], NoStream)


async def test_a_subscriber_is_not_taken_for_the_stream(bus):
    async def answer(message):
        await message.respond(b"thanks")

    await bus.client.subscribe("workflow.>", cb=answer)

    assert isinstance((await bus.publish([HELLO]))[0], BusUnavailable)


async def test_a_repeat_is_acknowledged_and_kept_once(bus, js):
    await ensure_stream(js)

    assert await bus.publish([HELLO, HELLO]) == [None, None]
    assert (await js.stream_info(STREAM)).state.messages == 1


async def test_a_stream_that_exists_only_gains_argos_subject(js):
    await js.add_stream(replace(stream_config(), max_age=600))

    await ensure_stream(js)
    await ensure_stream(js, argo=True)
    await ensure_stream(js, argo=True)

    config = (await js.stream_info(STREAM)).config
    assert (config.max_age, config.subjects) == (600, ["workflow.>", "argo.workflow.>"])


async def test_a_full_stream_is_an_outage_and_no_refusal(bus, js):
    await js.add_stream(replace(stream_config(), max_msgs=1, discard="new"))

    kept, waiting = await bus.publish([HELLO, replace(HELLO, id="id-2")])

    assert kept is None and isinstance(waiting, BusUnavailable)


async def test_a_lost_connection_ends_the_wait_and_the_subscriptions(bus, nats_server):
    subscription = await bus.subscribe("other.>")
    nats_server.freeze()
    publishing = asyncio.create_task(bus.publish([HELLO]))
    await asyncio.sleep(0)

    nats_server.kill()

    assert isinstance((await publishing)[0], BusUnavailable)
    async with asyncio.timeout(60):
        assert [envelope async for envelope in subscription] == []


async def test_a_failed_connect_names_the_server_and_not_the_password(nats_server):
    nats_server.kill()
    url = nats_server.url.replace("//", "//me:hunter22@")

    with pytest.raises(BusUnavailable, match=f"NATS at 127.0.0.1:{nats_server.port}: ") as raised:
        await connect(NatsOptions(url), name="test")

    assert "hunter22" not in str(raised.value)


async def test_one_silent_server_of_several_does_not_fail_a_connect(nats_cluster):
    nats_cluster.servers[0].freeze()
    nats_cluster.servers[1].kill()

    for _ in range(3):  # The client takes them in a random order.
        bus = await NatsBus.attach(
            await connect(NatsOptions(nats_cluster.url), name="test", reconnect=False)
        )
        assert bus.client.connected_url.port == nats_cluster.servers[2].port
        await bus.close()


async def test_a_reconnecting_client_outlasts_an_outage(nats_server):
    errors = []
    client = await connect(NatsOptions(nats_server.url), name="test")
    client.error_listeners.append(errors.append)
    nats_server.kill()
    await await_eventually(lambda: len(errors) > 4)
    nats_server.start()

    await await_eventually(lambda: client.is_connected)
    await client.close()
