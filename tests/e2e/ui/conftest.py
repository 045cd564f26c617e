"""A browser before the whole stack, and the ways to put something in front of it."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from jangar.web.protocol import CSRF_HEADER, PREFIX
from tests.support.browser import chromium, new_page
from tests.support.talk import Talk


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def stranger(browser, stack):
    """A page that has not signed in."""
    with new_page(browser, stack.operator.url) as page:
        yield page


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
