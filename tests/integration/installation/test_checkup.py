"""Who may ask a server to check itself."""

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from jangar.installation.checks import CHECKUP_PATH
from jangar.installation.checkup import add_checkup
from jangar.settings.operator import ServerSettings


@pytest.mark.parametrize(("caller", "status"), [("127.0.0.1", 200), ("127.0.0.2", 403)])
async def test_only_a_forwarded_port_gets_an_answer(caller, status):
    async with (
        TestServer(add_checkup(web.Application(), ServerSettings())) as server,
        aiohttp.ClientSession(connector=aiohttp.TCPConnector(local_addr=(caller, 0))) as session,
        session.get(server.make_url(CHECKUP_PATH)) as response,
    ):
        assert response.status == status
        assert ("Postgres" in await response.text()) == (status == 200)
