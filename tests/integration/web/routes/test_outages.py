"""What the API says of a server that is down."""

import pytest

from tests.support.waiting import await_eventually


@pytest.mark.parametrize("fault", ["stop", "freeze"])
async def test_servers_are_named_while_they_do_not_answer(open_api, postgres, nats_server, fault):
    api = await open_api(nats_url=nats_server.url)

    async def names(*down):
        async def is_reported():
            assert await api.get("/outages") == {"down": [*down]}
            return True

        await await_eventually(is_reported)

    await names()
    getattr(postgres, fault)()
    await names("Postgres")
    getattr(nats_server, fault)()
    await names("Postgres", "NATS")
    postgres.start()
    nats_server.start()
    await names()


async def test_server_that_is_not_configured_is_not_down(open_api):
    api = await open_api(database_url=None)

    assert await api.get("/outages") == {"down": []}
    await api.get("/outages", 401, user=None)
