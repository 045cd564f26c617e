import signal
from asyncio.subprocess import Process
from dataclasses import dataclass

import pytest

from jangar.web import streams
from jangar.web.auth import certificates, kube_auth
from tests.support import manifests
from tests.support.api import Api

CSRF = {"X-Jangar-Request": "1"}


@dataclass
class Proxy:
    process: Process
    link: str
    api: Api


@pytest.fixture
async def proxy(api):
    async with api.started("ui", "--no-browser") as process:
        link = (await process.stdout.readline()).decode().strip()
        url = link.partition("/open")[0]
        yield Proxy(process, link, Api(url, api.session, api.store, api.team, stop=None))


async def test_the_link_opens_the_ui_signed_in_and_live(proxy):
    async with proxy.api.session.get(proxy.link) as page:
        assert (page.status, page.url.path) == (200, "/agents")
        assert "script-src 'self'" in page.headers["Content-Security-Policy"]

    assert (await proxy.api.get("/session", user=None))["user"] == "admin"
    async with proxy.api.events(user=None, limit=0) as events:
        await proxy.api.put("live")
        assert await events.contents(1) == ["live"]
    assert proxy.api.team.stack.user_token() not in str(list(proxy.api.session.cookie_jar))


async def test_a_stream_whose_token_expires_just_ends_so_that_the_page_reconnects(api, monkeypatch):
    monkeypatch.setattr(kube_auth, "CACHE_SECONDS", 0)
    monkeypatch.setattr(streams, "KEEP_ALIVE_SECONDS", 0.1)
    kubeconfig = api.team.stack.certificate_kubeconfig("carol", "system:masters")
    env = {"JANGAR_URL": api.url, "KUBECONFIG": str(kubeconfig)}
    async with api.started("ui", "--no-browser", env=env) as process:
        link = (await process.stdout.readline()).decode().strip()
        ui = Api(link.partition("/open")[0], api.session, api.store, api.team, stop=None)
        async with api.session.get(link), ui.events("/runs/events", user=None) as events:
            assert (await ui.get("/session", user=None))["user"] == "carol"

            monkeypatch.setattr(certificates, "MAX_TOKEN_AGE_SECONDS", -1)

            rest = await events.response.read()
    assert b"event: snapshot" in rest
    assert b"failure" not in rest


async def test_ctrl_c_ends_it_quietly_with_a_page_open(proxy):
    async with proxy.api.session.get(proxy.link), proxy.api.events(user=None):
        proxy.process.send_signal(signal.SIGINT)
        _, errors = await proxy.process.communicate()

    assert errors.strip() == b"Whoever has this link acts as admin. Ctrl-C ends it."


async def test_it_answers_only_the_browser_that_opened_the_link(proxy):
    api, cancel = proxy.api, proxy.api.run("fix", "cancel")
    api.team.create(manifests.run("fix"))
    async with api.session.get(proxy.link + "x") as wrong_key:
        assert wrong_key.status == 403
    await api.get("/runs", 403, user=None)
    async with api.session.get(proxy.link):
        pass

    await api.get("/runs", 403, user=None, headers={"Host": "rebound.example"})
    await api.get("/runs", 403, user=None, headers={"Sec-Fetch-Site": "same-site"})
    await api.call("POST", cancel, 403, user=None)
    await api.call(
        "POST", cancel, 403, user=None, headers=CSRF | {"Origin": "http://other.example"}
    )
    await api.call("POST", cancel, 202, user=None, headers=CSRF | {"Origin": api.url})
