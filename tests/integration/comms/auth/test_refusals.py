"""Credentials that the real server turns away are reported as that, and never as an outage."""

import socket
import time
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from nats.aio.transport import TcpTransport

from jangar.comms.auth import rights
from jangar.comms.auth.authority import SIGNING_KEY, new_authority
from jangar.comms.auth.signer import Signer
from jangar.comms.bus import BusUnavailable, CredentialsRefused
from jangar.comms.nats.connection import NatsOptions, connect
from tests.support.credentials import issue
from tests.support.tcp_proxy import TcpProxy

ATTEMPT = rights.of_attempt({"namespace": "red", "name": "fix", "uid": "u1"}, general=True)


@pytest.fixture
def expired(locked_nats, tmp_path):
    past = datetime(2020, 1, 2, 3, 4, 5, tzinfo=UTC)
    (tmp_path / "creds").write_text(issue(locked_nats, ATTEMPT, past))
    return NatsOptions(locked_nats.url, tmp_path / "creds")


async def test_credentials_that_have_expired_say_when(expired):
    said = "refused the credentials: they expired at 2020-01-02T03:04:05Z"
    with pytest.raises(CredentialsRefused, match=said):
        await connect(expired, name="test")


async def test_credentials_of_other_keys_get_the_servers_words(locked_nats, tmp_path):
    stranger = Signer.parse(new_authority()[SIGNING_KEY], None, locked_nats.creds.read_text())
    (tmp_path / "creds").write_text(stranger.issue("test", ATTEMPT, None))

    with pytest.raises(
        CredentialsRefused, match="refused the credentials: 'Authorization Violation'"
    ):
        await connect(NatsOptions(locked_nats.url, tmp_path / "creds"), name="test")


async def test_the_reset_that_follows_a_refusal_does_not_hide_it(expired, monkeypatch):
    """NATS resets the connection if it hangs up with the client's first PING unread."""
    write = TcpTransport.write

    def write_late(transport, payload):
        time.sleep(delay if payload == b"PING\r\n" else 0)
        write(transport, payload)

    monkeypatch.setattr(TcpTransport, "write", write_late)
    for step in range(300):
        delay = step % 100 * 20e-6
        with pytest.raises(CredentialsRefused):
            await connect(expired, name="test")


async def test_a_server_that_is_down_does_not_hide_the_refusal_of_another(expired):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        both = replace(expired, url=f"{expired.url},nats://127.0.0.1:{deaf.getsockname()[1]}")
        for _ in range(20):  # The library tries them in a random order.
            with pytest.raises(CredentialsRefused):
                await connect(both, name="test")


async def test_a_line_that_is_cut_is_no_refusal(locked_nats, expired):
    with TcpProxy(locked_nats.port) as line, line.cut(), pytest.raises(BusUnavailable) as raised:
        await connect(replace(expired, url=f"nats://{line.address}"), name="test")

    assert type(raised.value) is BusUnavailable
