"""Real NATS on the chart's configuration and the hook's keys."""

import re

import nats
import pytest

from jangar.comms.auth.authority import SERVER_CONFIG
from jangar.comms.nats.room import MIB, PROBE_STREAM, has_room
from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.base import answers
from jangar.dev.parts.nats import NatsServer
from jangar.dev.programs import find_program
from tests.support.chart import render


class BundledNats(NatsServer):
    """Only its addresses and its volume's path are not the pod's."""

    credentials = "perAttempt"

    @property
    def chart(self):
        return render({"nats": {"bundled": {"credentials": self.credentials}}})

    def command(self):
        data = self.folder.data(self.name)
        config = self.chart.one("ConfigMap", "jangar-nats")["data"]["nats.conf"]
        (data / "nats.conf").write_text(config.replace("/data", str(data)))
        ports = (f"--port={self.port}", f"--http_port={self.monitor_port}")
        return [find_program("nats-server"), "-c", data / "nats.conf", "--addr=127.0.0.1", *ports]

    def environment(self):
        return self.chart.env("nats")


@pytest.fixture
def server(tmp_path):
    with guarded(tmp_path / "stack") as folder:
        yield BundledNats(folder)


async def assert_turned_away(server, creds):
    with pytest.raises(nats.errors.Error, match="Authorization Violation"):
        await nats.connect(server.url, user_credentials=creds, allow_reconnect=False)


async def test_new_keys_end_the_old_credentials_and_keep_the_streams(server, tmp_path):
    server.make_keys().start()
    size = int(server.chart.env("operator")["JANGAR_STREAM_MAX_BYTES"])
    async with await server.connect() as client:
        await client.jetstream().add_stream(name="kept", max_bytes=size)
        await client.jetstream().publish("kept", b"before")
    await assert_turned_away(server, None)
    assert not re.search(r"\bS[A-Z2-7]{57}\b", server.creds.with_name(SERVER_CONFIG).read_text())

    server.stop()
    old = server.creds.rename(tmp_path / "old.creds")
    server.make_keys().start()

    await assert_turned_away(server, old)
    async with await server.connect() as client:
        assert (await client.jetstream().get_msg("kept", 1)).data == b"before"


async def test_it_can_be_open_to_all_and_then_ask_for_credentials(server):
    server.credentials = "none"
    async with await server.start().connect() as client:
        await client.jetstream().add_stream(name="open")

    server.stop()
    server.credentials = "perAttempt"
    async with await server.make_keys().start().connect() as client:
        assert await client.jetstream().streams_info() == []


async def test_it_passes_its_probes_after_a_kill_left_a_stream_half_made(server):
    server.credentials = "none"
    async with await server.start().connect() as client:
        await client.jetstream().add_stream(name="kept")
        await client.jetstream().publish("kept", b"before")
    server.stop()
    next(server.folder.data(server.name).rglob("streams")).joinpath(PROBE_STREAM).mkdir()

    server.start()

    assert not answers(server.monitor_port, "/healthz"), "NATS itself takes it for a lost stream"
    (container,) = server.chart.pod("nats")["containers"]
    for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
        assert answers(server.monitor_port, container[probe]["httpGet"]["path"]), probe
    async with await server.connect() as client:
        assert (await client.jetstream().get_msg("kept", 1)).data == b"before"
        assert await has_room(client.jetstream(), MIB)
