"""Limited NATS credentials, and finding out from the real server what they allow."""

import re
from contextlib import asynccontextmanager

import nats
import pytest
from nats.aio.client import RawCredentials

from jangar.comms.auth.creds import Creds
from jangar.comms.auth.signer import Signer
from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.nats import NatsServer


@pytest.fixture
def locked_nats(tmp_path_factory):
    """A server that asks for credentials."""
    with guarded(tmp_path_factory.mktemp("nats")) as folder:
        yield NatsServer(folder).make_keys().start()


def issue(server, rights, expires_at=None):
    return Signer.load(server.signing_key, None, server.creds).issue("test", rights, expires_at)


class Holder:
    """Whoever has the credentials, with a plain client that leaves every check to the server."""

    def __init__(self):
        self.client, self._errors = None, []

    async def note(self, error):
        self._errors.append(str(error))

    async def refused(self, *, publish=(), subscribe=()):
        """Those of the subjects that the server says no to."""
        self._errors.clear()
        for subject in publish:
            await self.client.publish(subject, b"{}")
        for subject in subscribe:
            await self.client.subscribe(subject)
        for _ in range(2):  # The library's ping can overtake what it has yet to write.
            await self.client.flush(60)
        named = {re.search(r'violation for \w+ to "(.*?)"', each)[1] for each in self._errors}
        return [subject for subject in (*publish, *subscribe) if subject.lower() in named]


@asynccontextmanager
async def holding(url, creds):
    holder = Holder()
    holder.client = await nats.connect(
        url,
        user_credentials=RawCredentials(creds),
        inbox_prefix=Creds.parse(creds).inbox_prefix,
        error_cb=holder.note,
        allow_reconnect=False,
        connect_timeout=60,
    )
    try:
        yield holder
    finally:
        await holder.client.close()
