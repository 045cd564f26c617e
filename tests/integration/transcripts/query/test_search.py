import json

import pytest

from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.query.search import search
from jangar.transcripts.query.stored import MessageScope
from jangar.transcripts.store.words import WordQuery
from tests.support.errors_to_paste import LAST_LINE, TRACEBACK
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


@pytest.mark.parametrize("text", ["", "!!!", "!" * 600, "x" * 10_001])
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


def call(**arguments):
    return {"kind": "tool_call", "content": json.dumps(arguments)}


def result(text):
    return {"kind": "tool_result", "content": text}


#: A message, a search that finds it, and its snippet.
SHOWN = [
    (result("\x1b[1;31mPermissionError\x1b[0m: no"), "permissionerror", "PermissionError: no"),
    (result("\x1b[1mE\x1b(B\x1b[m   assert 1"), '"E assert"', "E   assert 1"),
    (result("\x1b]8;;http://x\x07manual\x1b]8;;\x07 page"), '"manual page"', "manual page"),
    (result("\x1b[32mpassed\x1b[0m"), "\x1b[1mpassed\x1b[0m", "passed"),
    (call(command="ls \\\nsrc/app.py"), "src/app.py", "command: ls \\\nsrc/app.py"),
    (call(command='echo "Größe"'), '"echo "größe', 'command: echo "Größe"'),
    (call(edits=[{"old": "a\n\tpass"}]), "pass", 'edits: [{"old":"a\n\tpass"}]'),
    (call(path="README"), "readme", "path: README"),
    ({"kind": "tool_call", "content": '{"a": "x\\ncut sh'}, "cut", '{"a": "x\ncut sh'),
    (result('{"out": "1\\nlib/x.py"}'), "lib/x.py", '{"out": "1\nlib/x.py"}'),
    ("The **lint** `check` _fails_ now", '"the lint check fails"', "The lint check fails now"),
    ("**a *very* bold** ~~old~~ move", '"a very bold old move"', "a very bold old move"),
    ("**Un**believable", "unbelievable", "Unbelievable"),
    ("See [the guide](http://x/a_(b)) first", '"the guide first"', "See the guide first"),
    ("Use R&amp;D's a\\_b", "R&D a_b", "Use R&D's a_b"),
    ("## Plan\n> one\n> two\n1. three", '"one two three"', "Plan\none\ntwo\nthree"),
    ("|k|v|\n|-|-|\n|size|7|", '"size 7"', " k v \n size 7 "),
    ("Run\n```sh\necho **a**\n```", '"run echo"', "Run\necho **a**\n"),
    ("**Edit** __init__.py", '"edit __init__.py"', "Edit __init__.py"),
    ("2*3*4", "2*3*4", "2*3*4"),
    ("- rm *.o dist/*.o", '"rm *.o dist/*.o"', "- rm *.o dist/*.o"),
    ("\x1b[1mx **y** z\x1b[0m", '"x **y** z"', "x **y** z"),
    ("It doesn\u2019t work", "doesn't", "It doesn\u2019t work"),
    ("It isn't so", "isn\u2019t", "It isn't so"),
    ("pages 3\u20135,\u00a0twice", '"3-5, twice"', "pages 3\u20135,\u00a0twice"),
    ("cafe\u0301 au lait", "caf\u00e9", "caf\u00e9 au lait"),
    ("cr\u00e8me", "cre\u0300me", "cr\u00e8me"),
    ("con\ufb01g re\u00adload", '"config reload"', "config reload"),
    ("\uff25\uff32\uff32 42", "err", "\uff25\uff32\uff32 42"),
]


async def test_what_the_page_shows_is_found_with_a_clean_snippet(store):
    for at, (message, text, snippet) in enumerate(SHOWN):
        await store.put(message, uid=str(at))

        found = await search(store.database, MessageScope(uid=str(at)), WordQuery.parse(text), 5)

        assert [hit.snippet for hit in found.hits] == [snippet], text
        assert highlighted(found.hits[0]), text


async def test_a_message_is_still_found_as_it_was_sent(store):
    sent = {
        "\x1b[31mfailed": "31mfailed",
        "The **lint** check": '"lint** check"',
        "[guide](https://example.com/setup)": "example.com/setup",
        "re\u00adload **it** now": '"load **it"',
        "a **b\u2019s** c": '"b\u2019s** c"',
        "cafe\u0301": "cafe",
    }
    await store.put(*sent)

    for content, text in sent.items():
        assert [hit.message.content for hit in (await find(store, text)).hits] == [content]


async def test_a_pasted_error_finds_the_message_that_has_all_of_it(store):
    other_frames = TRACEBACK.replace("line 207", "line 999")
    await store.put(result(TRACEBACK), result(other_frames), *numbered(range(1, 2101)))
    cut = TRACEBACK[3:-4]

    for text in (TRACEBACK, TRACEBACK.replace("\n", " "), cut):
        found = await find(store, text)

        assert [hit.message.content for hit in found.hits] == [TRACEBACK[:2_000]]
        assert found.line is None
        assert highlighted(found.hits[0])[0].startswith("PermissionError: [Errno 13]")
    assert (await find(store, TRACEBACK.replace("Errno 13", "Errno 888"))).hits == []


async def test_a_pasted_error_that_came_a_line_a_message_is_found_by_its_error(store):
    await store.put(*TRACEBACK.splitlines() * 2)
    short = "\n".join(TRACEBACK.splitlines()[-2:])

    for text in (TRACEBACK, TRACEBACK.replace("\n", " "), short):
        first = await find(store, text, limit=1)
        second = await find(store, text, limit=1, before=first.next)

        assert [hit.snippet for hit in first.hits + second.hits] == [LAST_LINE] * 2
        assert (first.line, second.next) == (LAST_LINE, None)


async def test_a_snippet_shows_where_the_words_stand_together(store):
    await store.put("a line that is one\n" * 500 + "this is a line")

    (hit,) = (await find(store, "is a line")).hits

    assert hit.snippet.endswith("this is a line")
