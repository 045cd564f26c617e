import socket

import pytest

from tests.support.http_proxy import authority, http_proxy  # noqa: F401


@pytest.fixture(autouse=True)
def names(monkeypatch):
    """The names that resolve, all to loopback. No query leaves the process."""
    known, lookup = {"127.0.0.1"}, socket.getaddrinfo

    def getaddrinfo(host, *arguments, **options):
        if host not in known:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return lookup("127.0.0.1", *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    return known
