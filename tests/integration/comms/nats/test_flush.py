import pytest

from jangar.comms.nats.connection import NatsOptions, connect, disconnect


@pytest.mark.parametrize(
    ("command", "sent"), [("subscribe", b"SUB news"), ("publish", b"PUB news")]
)
async def test_flush_confirms_the_commands_before_it(nats_server, monkeypatch, command, sent):
    client = await connect(NatsOptions(nats_server.url), name="test")
    wire, write = bytearray(), client._transport.write

    def record(data):
        wire.extend(data)
        write(data)

    monkeypatch.setattr(client._transport, "write", record)
    monkeypatch.setattr(client._transport, "writelines", lambda lines: record(b"".join(lines)))
    try:
        await getattr(client, command)("news")
        await client.flush()
    finally:
        await disconnect(client)

    assert wire.index(sent) < wire.index(b"PING")
