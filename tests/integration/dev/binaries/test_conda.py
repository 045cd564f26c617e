"""Real downloads, from a channel on loopback."""

import base64
import pickle
import platform
import signal
import socket
import subprocess
import sys
from dataclasses import replace

import pytest

from jangar.dev.binaries import download
from jangar.dev.binaries.conda import ensure_downloaded, is_downloaded
from jangar.dev.errors import DownloadUnavailable, StackError
from tests.support.waiting import eventually

DOWNLOAD = """
import pickle, sys
from jangar.dev.binaries.conda import ensure_downloaded
ensure_downloaded(pickle.loads(bytes.fromhex(sys.argv[1])), print)
"""
SERVER, CLIENT = "linux-64/server-1-0.tar.bz2", "linux-64/client-1-0.tar.bz2"


@pytest.fixture
def pinned(channel):
    server = channel.add_package("server", "serve", "unused")
    return channel.pin("tools", ["serve", "ask"], server, channel.add_package("client", "ask"))


@pytest.fixture
def start_download(pinned):
    """Downloads in another process."""
    started = []

    def start_download():
        command = [sys.executable, "-u", "-c", DOWNLOAD, pickle.dumps(pinned).hex()]
        started.append(subprocess.Popen(command, stdout=subprocess.PIPE))
        return started[-1]

    yield start_download
    for process in started:
        process.kill()
        process.communicate()


def outputs(folder):
    """Run every program in the folder."""
    return [subprocess.check_output([path], text=True).strip() for path in sorted(folder.iterdir())]


INSTALLED = ["ask from client", "serve from server"]


def test_programs_are_downloaded_once_and_nothing_else_is_kept(channel, pinned, cache):
    folder = ensure_downloaded(pinned, print)

    assert outputs(folder) == INSTALLED
    assert ensure_downloaded(pinned, pytest.fail) == folder
    assert channel.requests == [SERVER, CLIENT]
    assert sorted(path.name for path in cache.glob("*/*")) == ["lock", "prefix"]


def test_progress_names_each_package_and_how_much_has_arrived(pinned, monkeypatch):
    monkeypatch.setattr(download, "_REPORT_SECONDS", 0)
    lines = []

    folder = ensure_downloaded(pinned, lines.append)

    assert lines[:3] == [
        "Downloading tools, once: 0 MB.",
        "  server-1-0.tar.bz2: 0.0 MB",
        "    0.0 of 0.0 MB",
    ]
    assert "  client-1-0.tar.bz2: 0.0 MB" in lines
    assert lines[-1].startswith(f"Installed {folder} in ")


def test_changed_pin_is_downloaded_into_another_folder(channel, pinned):
    before = ensure_downloaded(pinned, print)
    newer = channel.pin("tools", pinned.programs, channel.add_package("newer", "serve", "ask"))

    assert outputs(ensure_downloaded(newer, print)) == ["ask from newer", "serve from newer"]
    assert outputs(before) == INSTALLED


def test_folder_can_be_the_channel(channel, pinned, monkeypatch):
    monkeypatch.setenv("JANGAR_DEV_CONDA_CHANNEL", str(channel.folder))

    assert outputs(ensure_downloaded(pinned, print)) == INSTALLED
    assert channel.requests == []


def test_mirrors_password_is_sent_and_never_shown(channel, pinned, monkeypatch):
    monkeypatch.setenv("JANGAR_DEV_CONDA_CHANNEL", channel.url.replace("//", "//ann:s3cret%40@"))
    channel.faults = [503, 401]
    lines = []

    with pytest.raises(DownloadUnavailable, match="HTTP 401") as raised:
        ensure_downloaded(pinned, lines.append)

    assert channel.authorization == f"Basic {base64.b64encode(b'ann:s3cret@').decode()}"
    assert "s3cret" not in " ".join([*lines, str(raised.value)])


@pytest.mark.parametrize(
    "alter",
    [lambda data: data[::-1], lambda data: data[:10], lambda data: data * 10_000],
    ids=["same size", "shorter", "longer"],
)
def test_package_with_another_hash_is_deleted_and_nothing_is_unpacked(
    channel, pinned, cache, alter
):
    (channel.folder / CLIENT).write_bytes(alter((channel.folder / CLIENT).read_bytes()))

    with pytest.raises(StackError, match=f"{CLIENT} is not the file that Jangar pins") as raised:
        ensure_downloaded(pinned, print)

    assert not isinstance(raised.value, DownloadUnavailable)
    files = sorted(path.name for path in cache.rglob("*") if path.is_file())
    assert files == ["lock", "server-1-0.tar.bz2"]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("cut", "the connection closed after"), (503, "HTTP 503"), (429, "HTTP 429")],
)
def test_temporary_failure_is_retried(channel, pinned, fault, cause):
    channel.faults = [fault]
    lines = []

    assert outputs(ensure_downloaded(pinned, lines.append)) == INSTALLED

    assert channel.requests == [SERVER, SERVER, CLIENT]
    [retry] = [line for line in lines if "Trying again" in line]
    assert cause in retry


def test_download_is_given_up_after_three_attempts(channel, pinned):
    channel.faults = ["cut"] * 4

    with pytest.raises(DownloadUnavailable, match="the connection closed after"):
        ensure_downloaded(pinned, print)

    assert channel.requests == [SERVER] * 3
    assert not is_downloaded(pinned)


def test_stalled_download_times_out(channel, pinned, monkeypatch):
    monkeypatch.setattr(download, "_TIMEOUT_SECONDS", 0.1)
    monkeypatch.setattr(download, "_ATTEMPTS", 1)
    channel.faults = ["hold"]

    with pytest.raises(DownloadUnavailable, match="timed out"):
        ensure_downloaded(pinned, print)


def test_missing_package_is_named_and_not_retried(channel, pinned):
    (channel.folder / CLIENT).unlink()

    with pytest.raises(DownloadUnavailable, match=f"{CLIENT}: HTTP 404"):
        ensure_downloaded(pinned, print)

    assert channel.requests == [SERVER, CLIENT]


def test_channel_that_refuses_connections_is_unavailable(pinned, monkeypatch):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        port = not_listening.getsockname()[1]
        monkeypatch.setenv("JANGAR_DEV_CONDA_CHANNEL", f"http://127.0.0.1:{port}")

        with pytest.raises(DownloadUnavailable, match="Connection refused"):
            ensure_downloaded(pinned, print)


def test_platform_without_pins_is_named(channel, pinned, monkeypatch):
    monkeypatch.setattr(platform, "machine", lambda: "riscv64")

    with pytest.raises(DownloadUnavailable, match=r"this machine is \w+-riscv64"):
        ensure_downloaded(pinned, print)

    assert channel.requests == []


def test_malformed_channel_is_named(pinned, monkeypatch):
    monkeypatch.setenv("JANGAR_DEV_CONDA_CHANNEL", "http://[")

    with pytest.raises(StackError, match="JANGAR_DEV_CONDA_CHANNEL is not a channel"):
        ensure_downloaded(pinned, print)


@pytest.mark.parametrize("name", ["junk-1-0.tar.bz2", "junk-1-0.conda"])
def test_corrupt_archive_is_named(channel, name):
    pinned = channel.pin("tools", ["serve"], channel.add_file(name, b"junk"))

    with pytest.raises(StackError, match=f"^cannot unpack .*{name}"):
        ensure_downloaded(pinned, print)

    assert not is_downloaded(pinned)


def test_program_that_no_package_holds_is_named(pinned):
    pinned = replace(pinned, programs=["serve", "absent"])

    with pytest.raises(StackError, match="have no bin/absent"):
        ensure_downloaded(pinned, print)

    assert not is_downloaded(pinned)


@pytest.mark.parametrize("blocked", ["the cache", "the downloads"])
def test_unwritable_cache_is_named(pinned, cache, blocked):
    # A file where a folder belongs stops root too, which a folder's mode does not.
    path = cache if blocked == "the cache" else pinned.prefix.with_name("downloads")
    path.parent.mkdir(parents=True)
    path.touch()

    with pytest.raises(StackError, match=r"cannot write to the cache .* Set XDG_CACHE_HOME"):
        ensure_downloaded(pinned, print)


def test_second_of_two_downloads_waits_for_the_first(channel, pinned, start_download):
    channel.faults = ["hold"]
    first = start_download()
    eventually(lambda: channel.requests)

    second = start_download()
    assert second.stdout.readline().startswith(b"Waiting for another process")
    channel.release.set()

    assert (first.wait(), second.wait()) == (0, 0)
    assert channel.requests == [SERVER, CLIENT]
    assert outputs(ensure_downloaded(pinned, pytest.fail)) == INSTALLED


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_interrupted_download_keeps_its_finished_packages(channel, pinned, start_download, number):
    channel.faults = [None, "hold"]
    first = start_download()
    eventually(lambda: CLIENT in channel.requests)

    first.send_signal(number)
    first.wait()

    assert not is_downloaded(pinned)
    assert outputs(ensure_downloaded(pinned, print)) == INSTALLED
    assert channel.requests == [SERVER, CLIENT, CLIENT]


def test_files_of_an_interrupted_unpacking_are_not_installed(pinned):
    leftover = pinned.prefix.with_name("unfinished") / "half-written"
    leftover.parent.mkdir(parents=True)
    leftover.touch()

    assert outputs(ensure_downloaded(pinned, print)) == INSTALLED
    assert [path.name for path in pinned.prefix.iterdir()] == ["bin"]
