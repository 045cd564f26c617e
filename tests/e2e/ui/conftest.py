"""A browser before the whole stack, and the ways to put something in front of it."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from jangar.dev.cleanup_process import guarded
from jangar.web.protocol import CSRF_HEADER, PREFIX
from tests.support.browser import chromium, new_page
from tests.support.keyboard import Keyboard
from tests.support.talk import Talk
from tests.support.tls_proxy import TlsProxy


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def tls_proxy(stack, tmp_path_factory):
    with guarded(tmp_path_factory.mktemp("tls-proxy")) as folder:
        yield TlsProxy(folder, stack.operator.url).start()


@pytest.fixture
def stranger(browser, tls_proxy):
    """A page that has not signed in. It reaches Jangar through the TLS proxy."""
    with new_page(browser, tls_proxy.url, ignore_https_errors=True) as page:
        yield page


@pytest.fixture
def keys(stranger):
    """The keyboard of the test's page. With it, any use of the pointer fails the test."""
    stranger.context.add_init_script(
        "addEventListener('pointerdown', () => reportError(new Error('the pointer was used')))"
    )
    return Keyboard(stranger)


@pytest.fixture
def sign_in(stranger, stack):
    def sign_in(user):
        response = stranger.request.post(
            f"{PREFIX}/session", data={"token": stack.user_token(user)}, headers={CSRF_HEADER: "1"}
        )
        assert response.ok, response.text()
        return stranger

    return sign_in


@pytest.fixture
def page(sign_in):
    return sign_in("admin")


@pytest.fixture
def reader(sign_in, team):
    """A page of alice, who may read the team's runs and nothing else."""
    team.kubectl("create", "role", "read", "--verb=get", "--resource=agentruns.agents.jangar.dev")
    team.kubectl("create", "rolebinding", "read", "--role=read", "--user=alice")
    return sign_in("alice")


@pytest.fixture
def talk(team):
    return Talk(team.stack, team.namespace)


@pytest.fixture
def announce(stack):
    """Publishes to the general channel."""

    async def publish(body):
        async with await stack.nats.connect() as client:
            js = client.jetstream(timeout=60)
            await js.publish("workflow.general.message", json.dumps(body).encode())

    with ThreadPoolExecutor(1) as thread:  # This thread's event loop is Playwright's.
        yield lambda **body: thread.submit(asyncio.run, publish(body)).result()
