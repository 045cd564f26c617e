import json
import re
from pathlib import Path

from jangar.web.auth import kube_auth, rate_limit
from jangar.web.protocol import MAX_IMPORT_BYTES

DOC = Path(__file__).parents[3] / "docs/api.md"


async def test_a_bad_parameter_is_400_and_named(api):
    await api.put("word")
    messages = api.run("fix", "messages")
    for path, query, named in [
        ("/events", {"limit": "many"}, "limit"),
        ("/events", {"limit": 10_001}, "limit"),
        ("/events", {"workflowId": "u1"}, "workflowId"),
        ("/events", {"workflowUid": "a\0b"}, "workflowUid"),
        ("/events", {"after": 10**30}, "after"),
        ("/events", {"headers": {"Last-Event-ID": "abc"}}, "Last-Event-ID"),
        ("/runs", {"phase": "Done"}, "phase"),
        ("/search", {}, "q"),
        ("/search", {"q": "?"}, "words"),
        (messages, {"before": "9" * 18 + ".1.1"}, "older"),
        (messages, {"before": "start", "after": "start"}, "only one"),
        (messages, {"around": "x"}, "around"),
    ]:
        assert named in await api.refusal("GET", path, 400, **query), query


async def test_odd_text_stays_text(api):
    odd = "a'b\"; --%s/é?#"
    await api.put("a word", name=odd)

    run = await api.get(api.run("a'b%22; --%25s%2Fé%3F%23"))

    assert run["name"] == odd
    assert (await api.get("/search", q="word", workflowUid=odd))["hits"] == []
    await api.put("a\0word")
    assert len((await api.get("/search", q="a\0word"))["hits"]) == 1
    await api.get("/runs/No Such.Namespace/%2E%2E%2Fx", 404)


async def test_a_bad_body_is_refused_with_its_cause(api):
    path = api.run("fix", "messages")

    assert "not JSON" in await api.refusal("POST", path, 400, data=b"{")
    assert "not JSON" in await api.refusal("POST", path, 400, data=b"[" * 100_000)
    assert "1000" in await api.refusal("POST", path, 400, body={"messages": ["x"] * 1001})
    await api.call("POST", path, 413, data=memoryview(b" " * (MAX_IMPORT_BYTES + 1)).toreadonly())
    assert await api.store.rows() == []


async def test_a_caller_over_the_rate_is_refused_and_holds_up_nobody_else(api, monkeypatch):
    monkeypatch.setattr(kube_auth, "CACHE_SECONDS", 3_600)
    for user in ("admin", "alice"):
        await api.get("/ingestion", user=user)
    monkeypatch.setattr(rate_limit, "PER_SECOND", 0.001)
    monkeypatch.setattr(rate_limit, "BURST", 2)
    stranger = {"user": None, "headers": {"Authorization": "Bearer expired"}}

    for _ in range(2):
        await api.get("/ingestion")
        await api.get("/ingestion", 401, **stranger)

    assert 'user "admin" is over' in await api.refusal("GET", "/ingestion", 429)
    assert "127.0.0.1 is over" in await api.refusal("GET", "/ingestion", 429, **stranger)
    await api.get("/ingestion", user="alice")


async def test_a_browser_may_neither_run_nor_keep_an_answer(api):
    await api.put("<script>alert(1)</script>")
    (message,) = (await api.get(api.run("fix", "messages")))["messages"]

    async with api.request("GET", api.run("fix", "messages", message["id"], "content")) as answer:
        assert answer.content_type == "text/plain"
        assert answer.headers["X-Content-Type-Options"] == "nosniff"
        assert answer.headers["Content-Security-Policy"].startswith("default-src 'none'")
        assert answer.headers["Cache-Control"] == "no-store"


async def test_the_openapi_document_is_whole_and_the_manual_has_each_route(api):
    document = await api.get("/openapi.json", user=None)
    schemas, manual = document["components"]["schemas"], DOC.read_text()

    assert set(re.findall(r'"\$ref": "[^"]*/(\w[^"/]*)"', json.dumps(document))) <= set(schemas)
    for path, operations in document["paths"].items():
        assert f" {path.removeprefix('/api/agents')}`" in manual
        for operation in operations.values():
            in_path = {each["name"] for each in operation["parameters"] if each["in"] == "path"}
            assert in_path == set(re.findall(r"{(\w+)}", path))
            assert operation["summary"]


async def test_answers_have_the_keys_that_the_document_promises(api):
    await api.put("word")
    schemas = (await api.get("/openapi.json"))["components"]["schemas"]
    page, hits = await api.get(api.run("fix", "messages")), await api.get("/search", q="word")
    answers = {
        "Page": page,
        "StoredMessage": page["messages"][0],
        "Hit": hits["hits"][0],
        "RunDetail": await api.get(api.run()),
        "Conversation": (await api.get("/conversations"))["conversations"][0],
        "Session": await api.get("/session"),
    }

    for name, answer in answers.items():
        assert set(answer) == set(schemas[name]["properties"]), name
