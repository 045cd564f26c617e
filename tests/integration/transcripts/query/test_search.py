import pytest

from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.query.search import search
from jangar.transcripts.query.stored import MessageScope
from jangar.transcripts.store.words import WordQuery
from tests.support.store import numbered

SAID = [
    "The lint check fails in src/main.py",
    "check the lint",
    "🙂 Größe ÄNDERN, bitte",
    "修复登录错误",
    "it's 100% done: a\\b & !c",
    "linting user_id",
]


async def find(store, text, limit=50, before=None):
    return await search(store.database, MessageScope(), WordQuery.parse(text), limit, before)


def highlighted(hit):
    units = hit.snippet.encode("utf-16-le")
    return [units[2 * start : 2 * end].decode("utf-16-le") for start, end in hit.highlights]


async def test_what_is_found_and_highlighted(store):
    cases = {
        "LINT check": [["check", "lint"], ["lint", "check"]],
        '"lint check"': [["lint check"]],
        "lint*": [["linting"], ["lint"], ["lint"]],
        "main.py": [["main.py"]],
        "user": [["user"]],
        "ändern größe": [["Größe", "ÄNDERN"]],
        "登录": [["登录"]],
        "录登": [],
        "it's & !c a\\b": [["it's", "a\\b", "c"]],
        "lint absent": [],
        '"unclosed': [],
    }
    await store.put(*SAID)

    found = {text: [highlighted(hit) for hit in (await find(store, text)).hits] for text in cases}

    assert found == cases


async def test_old_matches_are_found_a_page_at_a_time(store):
    await store.put("needle 1", "needle 2", *numbered(range(1, 2501)), "needle 3")

    first = await find(store, "needle", limit=2)
    second = await find(store, "needle", limit=2, before=first.next)

    assert [hit.snippet for hit in first.hits + second.hits] == ["needle 3", "needle 2", "needle 1"]
    assert second.next is None


async def test_a_snippet_is_the_text_around_the_match(store):
    await store.put("hay " * 5000 + "needle " + "hay " * 5000)

    (hit,) = (await find(store, "needle")).hits

    assert highlighted(hit) == ["needle"]
    assert len(hit.snippet) < 300
    assert hit.message.truncated


@pytest.mark.parametrize("text", ["", "!!!", "word " * 33, "x" * 501])
def test_a_search_outside_the_limits_is_refused(text):
    with pytest.raises(InvalidInput, match="a search"):
        WordQuery.parse(text)


@pytest.mark.parametrize("readable", [[], ["team"], ["other", "team"]])
async def test_old_matches_are_found_only_in_the_readers_namespaces(store, readable):
    for namespace in ("other", "secret", "team"):
        await store.put("needle", namespace=namespace)
    await store.put("needle", general=True)
    await store.put(*numbered(range(1, 2501)))

    scope = MessageScope(namespaces=frozenset(readable))
    found = await search(store.database, scope, WordQuery.parse("needle"), 50)

    assert sorted(hit.message.workflow_namespace for hit in found.hits) == readable
