import re

import pytest

from jangar.web import streams
from jangar.web.auth import kube_auth
from jangar.web.routes import ROUTES
from tests.support import manifests
from tests.support.api import grant

CSRF = {"X-Jangar-Request": "1"}
ID = "00000000-0000-0000-0000-000000000000"
FOR_EVERY_USER = ("/session", "/ingestion", "/outages", "/run-choices")


def example_of(route, namespace):
    """The route's path and options for a request that is well formed."""
    path = route.path.format(namespace=namespace, name="fix", id=ID, artifact="log")
    options = {"q": "word"} if path == "/search" else {}
    if route.query and "namespace" in route.query.model_fields and "{namespace}" not in route.path:
        options["namespace"] = namespace
    body = {"messages": ["x"], "text": "x", "planHash": "x"}
    known = {field.alias for field in route.body.model_fields.values()} if route.body else None
    return path, options | (
        {"body": {k: v for k, v in body.items() if k in known}} if known else {}
    )


@pytest.mark.parametrize("authorization", [None, "Bearer wrong", "Bearer é", "Basic YTpi"])
async def test_without_a_good_token_every_route_is_401(api, authorization):
    headers = {"Authorization": authorization} if authorization else {}
    for route in (route for route in ROUTES if not route.public):
        path, options = example_of(route, api.namespace)
        async with api.request(route.method, path, None, headers, **options) as response:
            assert (response.status, response.headers["WWW-Authenticate"]) == (401, "Bearer"), path


async def test_without_a_right_every_route_is_403_and_names_it(api):
    await api.put("word")
    for route in ROUTES:
        if route.public or route.path in FOR_EVERY_USER:
            continue
        path, options = example_of(route, api.namespace)
        message = await api.refusal(route.method, path, 403, user="bob", **options)
        assert re.match(
            rf'user "bob" may not \w+ \w+\.agents\.jangar\.dev.*{api.namespace}', message
        )


async def test_a_deleted_run_needs_the_same_right_as_a_live_one(api):
    uid = api.team.create(manifests.run("fix"))["metadata"]["uid"]
    await api.put("secret plan", uid=uid)
    api.team.delete("AgentRun", "fix")
    grant(api.team, "alice", "get", "agentruns")

    assert (await api.get(api.run(), user="alice"))["deleted"]
    page = await api.get(api.run("fix", "messages"), user="alice")
    assert [each["content"] for each in page["messages"]] == ["secret plan"]
    await api.get(api.run("fix", "messages"), 403, user="bob")
    await api.get("/events", 403, user="bob", workflowUid=uid)
    await api.get("/events", 403, user="bob", runId=uid)


async def test_lists_searches_and_streams_hold_only_what_the_user_may_read(api):
    await api.put("word of ours")
    await api.put({"content": "word of theirs", "run_id": "r"}, namespace="theirs")  # The same uid.
    await api.put("word to all", general=True)
    grant(api.team, "alice", "get", "agentruns")

    async def found(**options):
        return [hit["snippet"] for hit in (await api.get("/search", q="word", **options))["hits"]]

    assert await found(user="admin") == ["word of theirs", "word of ours"]
    assert (
        await found(user="alice") == await found(user="alice", workflowUid="u1") == ["word of ours"]
    )
    assert await found(user="bob") == []
    listed = (await api.get("/conversations", user="alice"))["conversations"]
    assert [each["namespace"] for each in listed] == [api.namespace]
    for filters in ({}, {"workflowUid": "u1"}):
        async with api.events(user="alice", limit=1, **filters) as events:
            await api.put("live of theirs", namespace="theirs")
            await api.put("live of ours")
            assert all(each.endswith("of ours") for each in await events.contents(2))


async def test_the_general_channel_has_its_own_rule(api):
    await api.put("word to all", general=True)
    await api.put("word of a run")
    grant(api.team, "alice", "get", "agentruns")
    grant(api.team, "bob", "get", "channels")

    for path, query in (("/events", {}), ("/search", {"q": "word"})):
        await api.get(path, 403, user="alice", channel="general", **query)
    await api.get("/channels/general/messages", 403, user="alice")
    page = await api.get("/channels/general/messages", user="bob")
    hits = (await api.get("/search", user="bob", q="word", channel="general"))["hits"]
    async with api.events(user="bob", channel="general") as events:
        streamed = await events.contents(1)

    assert [each["content"] for each in page["messages"]] == streamed == ["word to all"]
    assert [hit["snippet"] for hit in hits] == ["word to all"]


async def test_the_general_channel_is_no_way_into_a_namespaces_objects(api):
    pointer = {"contentRef": {"key": "u1/content/1", "size": 1}}
    claim = {"namespace": "theirs", "workflow_uid": "u1", "attrs": pointer}
    await api.put({"content": "see", **claim}, general=True)

    (message,) = (await api.get("/channels/general/messages"))["messages"]

    assert not message["truncated"]
    assert await api.get(f"/channels/general/messages/{message['id']}/content") == b"see"


async def test_a_stream_ends_when_its_right_is_revoked(api, monkeypatch):
    monkeypatch.setattr(kube_auth, "CACHE_SECONDS", 0.1)
    monkeypatch.setattr(streams, "KEEP_ALIVE_SECONDS", 0.1)
    revoke = grant(api.team, "alice", "get", "agentruns")

    async with api.events(user="alice", namespace=api.namespace) as events:
        await api.put("while it may")
        assert await events.contents(1) == ["while it may"]
        revoke()
        name, problem = await events.next()

        assert (name, problem["code"]) == ("failure", "forbidden")
        assert await events.block() is None


async def test_a_namespace_that_is_not_served_is_refused_to_everyone(open_api):
    api = await open_api(namespaces=["served"])
    await api.put("word", namespace="served")
    await api.put("word", namespace="other")

    assert "does not serve" in await api.refusal("GET", "/runs/other/fix/messages", 403)
    hits = (await api.get("/search", q="word"))["hits"]
    assert [hit["message"]["workflow_namespace"] for hit in hits] == ["served"]


async def test_a_cookie_alone_reads_but_changes_nothing(api):
    api.team.create(manifests.run("fix"))
    token = {"token": api.team.stack.user_token()}
    await api.call("POST", "/session", 403, user=None, body=token)
    await api.call("POST", "/session", 401, user=None, headers=CSRF, body={"token": "wrong"})
    async with api.request("POST", "/session", None, CSRF, token) as response:
        assert re.search("HttpOnly.*SameSite=Strict", response.headers["Set-Cookie"])

    assert (await api.get("/session", user=None))["signedInBy"] == "cookie"
    for route in (route for route in ROUTES if route.method != "GET"):
        path, options = example_of(route, api.namespace)
        assert "X-Jangar-Request" in await api.refusal(
            route.method, path, 403, user=None, **options
        )
    async with api.request(
        "OPTIONS", api.run("fix", "cancel"), None, {"Origin": "null"}
    ) as preflight:
        assert "Access-Control-Allow-Origin" not in preflight.headers
    assert not api.team.get("AgentRun", "fix")["spec"].get("cancel")

    await api.call("POST", api.run("fix", "cancel"), 202, user=None, headers=CSRF)
    await api.call("DELETE", "/session", 204, user=None, headers=CSRF)
    await api.get("/session", 401, user=None)


async def test_the_session_says_what_the_user_may_do(api):
    await api.put("ours")
    await api.put("theirs", namespace="theirs")
    grant(api.team, "alice", "get", "agentruns")

    assert await api.get("/session", user="alice") == {
        "user": "alice",
        "signedInBy": "header",
        "allNamespaces": False,
        "general": False,
        "store": True,
        "namespaces": [{"name": api.namespace, "cancel": False}],
    }
