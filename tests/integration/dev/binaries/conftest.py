"""An empty cache, a conda channel on loopback, and a Go program that builds in a moment."""

import hashlib
import io
import subprocess
import tarfile
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from jangar.dev.binaries.conda import PinnedPrograms, current_platform
from jangar.dev.binaries.download import PinnedFile
from jangar.dev.binaries.go import GoProgram
from jangar.dev.programs import find_program


class ChannelServer(ThreadingHTTPServer):
    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), ChannelHandler)
        self.folder = folder
        self.url = f"http://127.0.0.1:{self.server_port}"
        #: The path of each request so far, and the Authorization header of the last.
        self.requests, self.authorization = [], None
        #: What happens to each of the next requests: None, an HTTP status, "cut" or "hold".
        self.faults = []
        #: A response that is held sends its second half once this is set.
        self.release = threading.Event()

    def add_file(self, name, data):
        (self.folder / "linux-64").mkdir(parents=True, exist_ok=True)
        (self.folder / "linux-64" / name).write_bytes(data)
        return PinnedFile(f"linux-64/{name}", len(data), hashlib.sha256(data).hexdigest())

    def add_package(self, name, *programs):
        """Publish a package whose programs each print their own name and the package's."""
        archive = io.BytesIO()
        with tarfile.open(fileobj=archive, mode="w:bz2") as tar:
            for program in programs:
                script = f"#!/bin/sh\necho {program} from {name}\n".encode()
                member = tarfile.TarInfo(f"bin/{program}")
                member.size, member.mode = len(script), 0o755
                tar.addfile(member, io.BytesIO(script))
        return self.add_file(f"{name}-1-0.tar.bz2", archive.getvalue())

    @staticmethod
    def pin(name, programs, *packages):
        return PinnedPrograms(name, programs, {current_platform(): packages})


class ChannelHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        channel = self.server
        fault = channel.faults.pop(0) if channel.faults else None
        channel.authorization = self.headers["Authorization"]
        channel.requests.append(path := self.path.lstrip("/"))
        if isinstance(fault, int) or not (channel.folder / path).is_file():
            self.send_error(fault or 404)
            return
        data = (channel.folder / path).read_bytes()
        self.send_response(200)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.write(data[: len(data) // 2])
            if fault == "hold":
                channel.release.wait()
            if fault != "cut":
                self.wfile.write(data[len(data) // 2 :])

    def log_message(self, *_):
        pass


@pytest.fixture(scope="session")
def go_cache():
    """Go's own cache of compiled packages, which would otherwise follow XDG_CACHE_HOME."""
    return subprocess.check_output([find_program("go"), "env", "GOCACHE"], text=True).strip()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "jangar"


@pytest.fixture
def channel(cache, tmp_path, monkeypatch):
    with ChannelServer(tmp_path / "my channel") as server:
        monkeypatch.setenv("JANGAR_DEV_CONDA_CHANNEL", server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.release.set()
        server.shutdown()


@pytest.fixture
def program(go_cache, cache, tmp_path, monkeypatch):
    monkeypatch.setenv("GOCACHE", go_cache)
    module = tmp_path / "module"
    module.mkdir()
    (module / "go.mod").write_text("module hello\n\ngo 1.26\n")
    (module / "main.go").write_text('package main\n\nfunc main() { println("hello") }\n')
    return GoProgram("hello", ".", "a moment", module)
