"""A real HTTP proxy on loopback, and a private certificate authority for the servers behind it."""

import select
import socket
import ssl
import threading
from contextlib import suppress
from socketserver import StreamRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit

import pytest
import trustme

#: No DNS knows this name, so only the proxy can lead to it.
OUTSIDE = "forge.test"


class Authority:
    def __init__(self):
        self._ca = trustme.CA()
        self.pem = self._ca.cert_pem.bytes().decode()

    def server_tls(self):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._ca.issue_cert(OUTSIDE, "127.0.0.1").configure_cert(context)
        return context


class HttpProxy(ThreadingTCPServer):
    """It connects only to the servers on loopback that it was given, and answers 403 for others."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        #: The host of each request.
        self.asked = []
        self.ports = {}

    def lead_to(self, server_url):
        """Returns the URL under which the proxy reaches this server."""
        url = urlsplit(server_url)
        self.ports[OUTSIDE] = url.port
        return f"{url.scheme}://{OUTSIDE}"


class _Handler(StreamRequestHandler):
    rbufsize = 0  # What follows the head belongs to the server.

    def handle(self):
        method, target, version = self.rfile.readline().decode().split()
        headers = b"".join(iter(self.rfile.readline, b"\r\n"))
        url = urlsplit(f"//{target}" if method == "CONNECT" else target)
        self.server.asked.append(url.hostname)
        if (port := self.server.ports.get(url.hostname)) is None:
            self.wfile.write(b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n")
            return
        with socket.create_connection(("127.0.0.1", port)) as server, suppress(ConnectionError):
            if method == "CONNECT":
                self.wfile.write(b"HTTP/1.1 200 Connection established\r\n\r\n")
            else:
                server.sendall(f"{method} {target} {version}\r\n".encode() + headers + b"\r\n")
            _relay(self.connection, server)


def _relay(one, other):
    while True:
        for source in select.select([one, other], [], [])[0]:
            if not (data := source.recv(2**16)):
                return
            (other if source is one else one).sendall(data)


@pytest.fixture
def http_proxy():
    with HttpProxy() as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.01], daemon=True).start()
        yield proxy
        proxy.shutdown()


@pytest.fixture
def authority():
    return Authority()
