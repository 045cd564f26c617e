"""One suite for both buses."""

import asyncio

import pytest

from jangar.comms.bus import BusRefused, BusUnavailable, Envelope
from jangar.comms.memory_bus import MemoryBus
from jangar.comms.nats.connection import NatsOptions, connect
from jangar.comms.nats.jetstream_bus import NatsBus
from jangar.comms.nats.streams import ensure_stream
from tests.support.waiting import await_eventually


@pytest.fixture(params=["memory", "nats"])
async def bus(request):
    if request.param == "memory":
        bus = MemoryBus()
    else:
        url = request.getfixturevalue("nats_server").url
        bus = await NatsBus.attach(await connect(NatsOptions(url), name="test", reconnect=False))
        await ensure_stream(bus.client.jetstream(timeout=30))
    yield bus
    await bus.close()


def numbered(count):
    return [Envelope("workflow.a", b"%d" % number, f"id-{number}") for number in range(count)]


async def take(subscription, count):
    async with asyncio.timeout(60):
        return [await anext(subscription) for _ in range(count)]


async def test_every_subscriber_gets_every_envelope_in_order(bus):
    first, second = await bus.subscribe("workflow.>"), await bus.subscribe("workflow.a")
    sent = [*numbered(300), Envelope("workflow.a", b"\0\xff\r\n"), Envelope("workflow.a", b"")]

    assert await bus.publish(sent) == [None] * 302
    assert await take(first, 302) == await take(second, 302) == sent


async def test_wildcards(bus):
    subjects = ["workflow.a", "workflow.b", "workflow.a.x", "workflow.b.x", "workflow.a.x.y"]
    wanted = {
        "workflow.a": ["workflow.a"],
        "workflow.*": ["workflow.a", "workflow.b"],
        "workflow.*.x": ["workflow.a.x", "workflow.b.x"],
        "workflow.a.>": ["workflow.a.x", "workflow.a.x.y"],
        "*.*.*.*": ["workflow.a.x.y"],
        "workflow.>": subjects,
    }
    subscriptions = {pattern: await bus.subscribe(pattern) for pattern in wanted}

    # Twice, so that a subject too many shows before the second round ends.
    await bus.publish([Envelope(subject, b"") for subject in subjects * 2])

    for pattern, expected in wanted.items():
        got = await take(subscriptions[pattern], 2 * len(expected))
        assert [envelope.subject for envelope in got] == expected * 2


async def test_a_slow_subscriber_is_warned_once_and_holds_up_nobody(bus, caplog):
    slow, quick = await bus.subscribe("workflow.a", limit=10), await bus.subscribe("workflow.a")

    assert await bus.publish(numbered(50)) == [None] * 50

    assert await take(quick, 50) == numbered(50)
    await await_eventually(lambda: slow.dropped == 40)
    assert await take(slow, 10) == numbered(10)
    assert caplog.text.count("slow consumer on workflow.a") == 1


async def test_what_would_close_a_connection_is_refused_and_its_neighbours_pass(bus):
    subjects = ["workflow.a b", "workflow..a", "workflow.*", "workflow.>", "workflow.a\r\nb", ""]
    bad = [
        *(Envelope(subject, b"") for subject in subjects),
        Envelope("workflow." + "a" * 5000, b""),
        Envelope("workflow.a", bytes(1024 * 1024), "the header tips it over"),
    ]
    largest = Envelope("workflow.a", bytes(1024 * 1024))

    first, *refused, last = await bus.publish([*numbered(1), *bad, largest])

    assert (first, last) == (None, None)
    assert [type(outcome) for outcome in refused] == [BusRefused] * len(bad)


async def test_a_closed_subscription_gets_no_more(bus):
    closed, open_ = await bus.subscribe("workflow.a"), await bus.subscribe("workflow.a")

    await closed.close()
    await bus.publish(numbered(1))

    assert await take(open_, 1) == numbered(1)
    assert [envelope async for envelope in closed] == []


async def test_closing_ends_subscriptions_and_later_calls_meet_an_outage(bus):
    subscription = await bus.subscribe("workflow.>")

    await bus.close()

    assert [envelope async for envelope in subscription] == []
    assert [type(outcome) for outcome in await bus.publish(numbered(2))] == [BusUnavailable] * 2
    with pytest.raises(BusUnavailable):
        await bus.subscribe("workflow.>")


async def test_nothing_to_publish_is_no_error(bus):
    assert await bus.publish([]) == []
