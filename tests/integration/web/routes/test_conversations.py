import json

from tests.support.errors_to_paste import TRACEBACK


async def names(api, **query):
    page = await api.get("/conversations", namespace=api.namespace, **query)
    return [each["name"] for each in page["conversations"]], page["next"]


async def test_pages_have_each_conversation_once_while_they_are_active(api):
    for name in "abcde":
        await api.put("hello", name=name, uid=name)
    first, token = await names(api, limit=2)

    for name in ("b", "e", "new"):
        await api.put("again", name=name, uid=name)
    second, token = await names(api, limit=2, before=token)
    await api.put("again", name="a", uid="a")
    third, token = await names(api, limit=2, before=token)

    assert (first, second, third, token) == (["e", "d"], ["c", "b"], ["a"], None)
    assert "`next`" in await api.refusal("GET", "/conversations", 400, before="1.x")


async def test_the_filter_takes_parts_of_a_name_as_plain_text(api):
    for name in ("fix-lint-1", "Fix_100%", "lint"):
        await api.put("hello", name=name, uid=name)
    cases = {
        "FIX": ["Fix_100%", "fix-lint-1"],
        "lint fix": ["fix-lint-1"],
        "x_": ["Fix_100%"],
        "%": ["Fix_100%"],
        "\\": [],
        api.namespace: [],
        f"{api.namespace}/lint": ["lint"],
    }

    assert {text: (await names(api, name=text))[0] for text in cases} == cases


async def test_each_conversation_says_what_became_of_its_run(api):
    api.team.start(agent="nobody")
    uid = (await api.get(api.run("run")))["uid"]
    await api.put({"content": "hello", "run_id": uid}, name="run", uid=uid)
    await api.put({"content": "hello", "run_id": "gone"}, name="old", uid="gone")
    await api.put("hello", name="nightly", uid="argo")

    listed = (await api.get("/conversations", namespace=api.namespace))["conversations"]

    states = {each["name"]: each["state"] for each in listed}
    assert states == {"run": "live", "old": "deleted", "nightly": "outside"}


async def test_a_run_is_found_by_its_name_with_the_exact_name_first(api):
    api.team.start(agent="nobody")
    for name in ("fix", *(f"fix-{n}" for n in range(6))):
        await api.put("hello", name=name, uid=name)
    await api.put("hello", namespace="theirs", name="fix", uid="theirs")

    async def runs(text):
        found = await api.get("/search", q=text, namespace=api.namespace)
        return [(run["name"], run["state"]) for run in found["runs"]]

    assert await runs("fix") == [
        (name, "outside") for name in ["fix", *(f"fix-{n}" for n in "5432")]
    ]
    assert await runs("run") == [("run", "live")], "it has said nothing yet"
    assert (await api.get("/search", user="alice", q="fix"))["runs"] == []
    printed = await api.jangar("search", "fix-0")
    assert (printed.stdout, printed.stderr) == ("run  fix-0  outside\n", "")


async def test_the_command_finds_an_error_that_is_too_long_for_a_url(api):
    await api.put({"kind": "tool_result", "content": TRACEBACK})

    printed = await api.jangar("search", TRACEBACK, "-o", "json")

    assert "PermissionError" in json.loads(printed.stdout)["snippet"]
    too_long = {"text": "x" * 10_001}
    assert "10000" in await api.refusal("POST", "/search/text", 400, body=too_long)
