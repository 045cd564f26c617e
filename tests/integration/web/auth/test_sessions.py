"""A browser's session on several replicas, from its sign-in to its end."""
# ruff: noqa: F811

import json
from datetime import UTC, datetime

import pytest

from jangar.kube.client import KubeClient
from jangar.kube.errors import Refused
from jangar.kube.kinds import AGENT_APPROVAL, AGENT_RUN, LEASE, SECRET
from jangar.resources.restore import SAVED_STATUS_ANNOTATION
from jangar.settings.messaging import MessagingSettings
from jangar.web.auth import kube_auth, session_leases, sign_outs
from jangar.web.auth.access import Caller
from jangar.web.auth.delegation import Delegate
from jangar.web.auth.kube_auth import KubeAuth, User
from jangar.web.auth.session_leases import SessionLeases
from jangar.web.errors import ApiError
from jangar.web.protocol import CSRF_HEADER, SESSION_COOKIE, USER_HEADER
from tests.support import manifests
from tests.support.api import grant
from tests.support.clock import FakeClock
from tests.support.oidc import provider  # noqa: F401

ANN = "oidc:ann@example.com"


class Browser:
    """It has one set of cookies for all replicas, as a browser has behind a load balancer."""

    def __init__(self):
        self.cookies = {}

    @property
    def options(self):
        cookies = "; ".join(f"{name}={value}" for name, value in self.cookies.items() if value)
        return {"user": None, "headers": {"Cookie": cookies, CSRF_HEADER: "1"}}

    async def call(self, api, method, path, status=200, body=None):
        async with api.request(method, path, body=body, **self.options) as response:
            assert response.status == status, await response.text()
            self.cookies |= {name: each.value for name, each in response.cookies.items()}
            api.session.cookie_jar.clear()
            return None if status == 204 else await response.json()

    async def answer(self, api, provider, **claims):
        started = await self.call(api, "POST", "/oidc/authorization")
        return provider.authorize(started["url"], **claims)

    async def sign_in(self, api, provider, **claims):
        answer = await self.answer(api, provider, **claims)
        return await self.call(api, "POST", "/oidc/session", body=answer)


@pytest.fixture(autouse=True)
def quick_checks(monkeypatch):
    monkeypatch.setattr(kube_auth, "CACHE_SECONDS", 0)
    monkeypatch.setattr(sign_outs, "CHECK_SECONDS", 0.1)


@pytest.fixture
async def api(open_api, provider):
    return await open_api(**provider.settings(database_url=None))


@pytest.fixture
async def other(open_api, provider):
    return await open_api(**provider.settings(database_url=None))


@pytest.fixture
async def kube(unwatched_team):
    async with KubeClient.connect(kubeconfig=unwatched_team.stack.kubeconfig) as kube:
        yield kube


def leases(api):
    return api.team.call("GET", LEASE.path(api.namespace))["items"]


async def test_any_replica_finishes_a_sign_in_and_2000_groups_fit(api, other, provider):
    browser, groups = Browser(), [f"department-{n}" for n in range(2_000)]
    role = ("--verb=get", "--resource=agentruns.agents.jangar.dev")
    api.team.kubectl("create", "role", "read", *role)
    api.team.kubectl("create", "rolebinding", "read", "--role=read", "--group=oidc:department-1999")
    answer = await browser.answer(api, provider, groups=groups)

    assert (await browser.call(other, "POST", "/oidc/session", body=answer))["user"] == ANN

    await browser.call(api, "GET", f"/runs?namespace={api.namespace}")
    await browser.call(api, "GET", "/runs?namespace=default", 403)
    assert len(browser.options["headers"]["Cookie"]) < 200
    assert browser.cookies[SESSION_COOKIE] not in json.dumps(leases(api))


async def test_an_answer_counts_once_and_only_in_the_browser_that_asked(api, provider):
    asker, bystander = Browser(), Browser()
    answer = await asker.answer(api, provider)
    own = await bystander.answer(api, provider)

    for body, cause in [
        (answer, "not started in this browser"),
        (own | {"code": answer["code"]}, "invalid_grant"),
        ({"state": own["state"], "error": "access_denied"}, "access_denied"),
    ]:
        refusal = await bystander.call(api, "POST", "/oidc/session", 403, body)
        assert cause in refusal["error"]["message"]
    await asker.call(api, "POST", "/oidc/session", body=answer)
    await asker.call(api, "POST", "/oidc/session", 403, answer)


async def test_abandoned_attempts_do_not_pile_up(api, provider):
    browser = Browser()
    answers = [await browser.answer(api, provider) for _ in range(10)]

    assert len(list(filter(None, browser.cookies.values()))) == 8
    await browser.call(api, "POST", "/oidc/session", body=answers[2])


@pytest.mark.parametrize("with_token", [False, True], ids=["oidc", "token"])
async def test_sign_out_ends_its_streams_on_every_replica_and_no_others(
    api, other, provider, with_token
):
    browser, elsewhere = Browser(), Browser()
    grant(api.team, ANN, "get", "agentruns")
    for each in (browser, elsewhere):
        if with_token:
            await each.call(api, "POST", "/session", body={"token": api.team.stack.user_token()})
        else:
            await each.sign_in(api, provider)
    where, copied = {"namespace": api.namespace}, browser.options

    async with (
        api.events("/runs/events", **where, **copied) as here,
        other.events("/runs/events", **where, **copied) as there,
        other.events("/runs/events", **where, **elsewhere.options) as untouched,
    ):
        for events in (here, there, untouched):
            assert (await events.next())[0] == "snapshot"

        await browser.call(api, "DELETE", "/session", 204)

        for events in (here, there):
            name, problem = await events.next()
            assert (name, problem["code"]) == ("failure", "unauthenticated")
            assert await events.block() is None
        api.team.create(manifests.run("later"))
        assert (await untouched.next())[0] == "run"
    # A Kubernetes token is not Jangar's to revoke.
    await other.get("/session", 200 if with_token else 401, **copied)


async def test_the_replica_that_signs_out_waits_for_no_check(api, provider, monkeypatch):
    monkeypatch.setattr(kube_auth, "CACHE_SECONDS", 3_600)
    monkeypatch.setattr(sign_outs, "CHECK_SECONDS", 3_600)
    browser = Browser()
    await browser.sign_in(api, provider)
    replaced = browser.options

    async with api.events("/runs/events", **replaced) as events:
        await events.next()
        await browser.sign_in(api, provider, email="bea@example.com")

        assert (await events.next())[1]["message"] == "you have signed out"
    await api.get("/session", 401, **replaced)


async def test_a_request_for_another_user_than_the_cookies_is_refused(api):
    await api.get("/session", user="alice", headers={USER_HEADER: "%61lice"})
    refusal = await api.refusal("GET", "/session", 401, user="bob", headers={USER_HEADER: "alice"})
    assert "another user" in refusal


async def test_a_session_holds_only_as_it_was_made(api, open_api, provider):
    browser = Browser()
    await browser.sign_in(api, provider)
    for changed in ({"oidc_client_secret": "rotated"}, {"oidc_groups_prefix": "-"}):
        await browser.call(await open_api(**provider.settings(**changed)), "GET", "/session", 401)
    await browser.call(await open_api(), "GET", "/session", 401)
    await browser.call(api, "GET", "/session")

    (lease,) = leases(api)
    edited = json.dumps({"username": ANN, "groups": ["system:masters"]})
    lease["metadata"]["annotations"]["agents.jangar.dev/user"] = edited
    api.team.call("PUT", LEASE.path(api.namespace, lease["metadata"]["name"]), lease)

    await browser.call(api, "GET", "/session", 401)


async def test_leases_expire_and_one_user_keeps_few(kube, unwatched_team, monkeypatch):
    monkeypatch.setattr(session_leases, "MAX_LEASES_PER_USER", 2)
    clock, namespace = FakeClock(datetime.now(UTC)), unwatched_team.namespace
    store = SessionLeases(kube, namespace, clock)
    for secret in ("bea 1", "ann 1", "ann 2", "ann 3"):
        await store.create(secret, User(username=secret[:3]), 3_600, {})
        clock.advance(seconds=1)

    found = [bool(await store.find(secret)) for secret in ("bea 1", "ann 1", "ann 2", "ann 3")]
    assert found == [True, False, True, True]
    clock.advance(hours=1)
    assert await store.find("ann 3") is None
    await store.create("cy 1", User(username="cy"), 3_600, {})
    assert [each["spec"]["holderIdentity"] for each in await kube.list(LEASE, namespace)] == ["cy"]


async def test_jangars_own_account_creates_only_what_the_user_may(kube, unwatched_team):
    async def is_ann(_):
        return User(username=ANN)

    team, auth = unwatched_team, KubeAuth(kube, FakeClock(), {"ann": is_ann})
    delegate = Delegate(kube, Caller("ann", auth, MessagingSettings()))
    with pytest.raises(ApiError, match="may not create agentruns"):
        await delegate.create(AGENT_RUN, team.namespace, manifests.run())
    for resource in ("agentruns", "agentapprovals"):
        grant(team, ANN, "create", resource)
    restored = manifests.run(metadata={"annotations": {SAVED_STATUS_ANNOTATION: "run {}"}})

    for kind, body, cause in [
        (AGENT_RUN, restored, "remove the annotation"),
        (AGENT_APPROVAL, manifests.resource("AgentApproval", "a", approver="admin"), ANN),
        (SECRET, manifests.secret("a"), "creates no Secret"),
    ]:
        with pytest.raises(Refused, match=cause):
            await delegate.create(kind, team.namespace, body)
    with pytest.raises(ApiError, match="may not create agentruns"):
        await delegate.create(AGENT_RUN, "default", manifests.run())
    with pytest.raises(Refused, match="unknown field"):
        await delegate.create(AGENT_RUN, team.namespace, manifests.run(typo=1), strict=True)
    await delegate.create(AGENT_RUN, team.namespace, manifests.run())
    assert len(team.list("AgentRun")) == 1
