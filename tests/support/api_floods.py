"""Floods of the HTTP API, each within its stated limits. They work against any running replica.

`url` is the replica's address, and the token's user may import and read in the namespace. All of
them block, so a test whose API runs in its own event loop calls them in a thread.
"""

import json
import socket
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from urllib.parse import urlencode, urlsplit

import urllib3

from jangar.web.protocol import PREFIX

PHRASE = " ".join(["a"] * 31 + ["b"])
#: It has the phrase once, at its end, and nearly has it at every word before.
NEARLY_THE_PHRASE = "a " * (2**16 - 1) + "b"


@dataclass(frozen=True)
class ApiFloods:
    url: str
    token: str
    namespace: str

    def store_long_conversation(self):
        """500 messages of 20 kB."""
        self.store("long", [f"{number} " + "." * 20_000 for number in range(500)])

    def stalled_readers(self, count=50):
        """Streams of the namespace's whole history, which nobody reads inside the `with` block."""
        return self.stalled(count, "/events", namespace=self.namespace, limit=10_000)

    def import_empty_objects(self, count=5_000_000):
        """Returns the response. With the default count the body has 15 MB."""
        body = b'{"messages":[{"content":"x","attrs":{"a":[%b{}]}}]}' % (b"{}," * (count - 1))
        return self.request("POST", f"/runs/{self.namespace}/objects/messages", body)

    def store_phrases(self):
        """200 messages of 128 KiB."""
        self.store("phrases", [NEARLY_THE_PHRASE] * 200)

    def search_phrase(self):
        """Returns the hits of a phrase of 32 words."""
        query = urlencode({"q": f'"{PHRASE}"', "namespace": self.namespace, "limit": 200})
        response = self.request("GET", f"/search?{query}")
        assert response.status == 200, response.data
        return response.json()["hits"]

    def store_with_clock_set_back(self):
        """30 messages of a sender whose clock goes back an hour at the 12th."""
        times = {seq: f"2026-03-01T{12 - (seq >= 12)}:00:{seq:02}Z" for seq in range(1, 31)}
        said = [{"sender": "s", "seq": n, "content": str(n), "time": at} for n, at in times.items()]
        self.store("clock", said)

    def read_in_pages(self, name="clock", limit=4):
        """Returns each message's `seq`, in the order of the pages."""
        seqs, after = [], "start"
        while after:
            path = f"/runs/{self.namespace}/{name}/messages?limit={limit}&after={after}"
            page = self.request("GET", path).json()
            seqs, after = seqs + [each["seq"] for each in page["messages"]], page["newer"]
        return seqs

    def store(self, name, messages):
        after = None
        for start in range(0, len(messages), 50):
            body = json.dumps({"messages": messages[start : start + 50], "after": after})
            response = self.request("POST", f"/runs/{self.namespace}/{name}/messages", body)
            assert response.json().get("refused") == [], response.data
            after = response.json()["end"]

    def request(self, method, path, body=None):
        headers = {"Authorization": f"Bearer {self.token}"}
        url = f"{self.url}{PREFIX}{path}"
        return urllib3.request(method, url, body=body, headers=headers, timeout=300, retries=False)

    @contextmanager
    def stalled(self, count, path, **query):
        address = urlsplit(self.url)
        request = f"GET {PREFIX}{path}?{urlencode(query)} HTTP/1.1\r\nHost: {address.netloc}\r\n"
        with ExitStack() as readers:
            for _ in range(count):
                reader = readers.enter_context(socket.socket())
                reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
                reader.connect((address.hostname, address.port))
                reader.sendall(f"{request}Authorization: Bearer {self.token}\r\n\r\n".encode())
            yield
