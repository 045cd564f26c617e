import uuid

import pytest
from playwright.sync_api import expect

from tests.support.errors_to_paste import LAST_LINE, TRACEBACK

pytestmark = pytest.mark.slow

MARKED = "[...CSS.highlights.get('found')].map(String)"
IS_FIRST_MARK_SEEN = """() => {
  const [range] = CSS.highlights.get('found') ?? [];
  const { left, top, height } = range?.getClientRects()[0] ?? {};
  const seen = range && document.elementFromPoint(left + 1, top + height / 2);
  return seen?.contains(range.startContainer);
}"""


def search(page, words):
    page.get_by_label("Search for").fill(words)
    page.keyboard.press("Enter")


def test_hit_is_highlighted_and_leads_into_the_folded_result(page, talk):
    tool = {"tool": "Bash", "correlation_id": "1"}
    output = "noise\n" * 2_000 + "🎉 <b>Needle</b> in the haystack"
    talk.count(1, 400)
    talk.say(
        {"kind": "tool_call", "content": "ls", **tool},
        {"kind": "tool_result", "content": output, **tool},
    )
    talk.count(403, 800)
    page.goto(f"/agents/search?namespace={talk.namespace}")

    search(page, "needle haystack")
    expect(page.locator("mark")).to_have_text(["Needle", "haystack"])
    page.locator(".hit").click()

    expect(page.locator(".target")).to_contain_text("🎉 <b>Needle</b> in the haystack")
    assert page.evaluate(MARKED) == ["Needle", "haystack"]
    top = page.evaluate("[...CSS.highlights.get('found')][0].getBoundingClientRect().top")
    assert 0 < top < page.viewport_size["height"]
    page.go_back()
    expect(page.get_by_label("Search for")).to_have_value("needle haystack")


def test_search_pages_finds_nothing_and_explains_a_bad_query(page, talk):
    talk.count(1, 60)
    page.goto(f"/agents/search?namespace={talk.namespace}&q=message")
    expect(page.locator(".hit")).to_have_count(50)
    page.get_by_role("button", name="Show older").click()
    expect(page.locator(".hit p")).to_have_text([f"message {n}" for n in range(60, 0, -1)])

    search(page, "absent")
    expect(page.get_by_text("Nothing was found")).to_be_visible()
    search(page, "?!")
    expect(page.get_by_role("alert")).to_contain_text("words of letters or digits")


def test_link_to_a_message_opens_there_or_says_that_it_is_gone(page, talk):
    talk.count(1, 100)
    page.goto(talk.link)
    entry = page.get_by_role("article").filter(has=page.get_by_text("message 7", exact=True))
    entry.hover()
    page.goto(entry.get_by_role("link").get_attribute("href"))
    expect(page.locator(".target .said")).to_have_text("message 7")
    expect(page.locator(".target")).to_be_in_viewport()

    for gone in (uuid.uuid4(), "nonsense"):
        page.goto(f"{talk.link}&message={gone}")
        expect(page.get_by_text("That message is not here")).to_be_visible()
        expect(page.get_by_text("message 100")).to_be_in_viewport()


def test_general_channel_is_live_and_has_its_own_search(page, announce):
    word = uuid.uuid4().hex
    page.goto("/agents")
    with page.expect_request(lambda request: "events?channel=general" in request.url):
        page.get_by_role("link", name="General").click()

    announce(content=f"The release **{word}** is out", agent_id="herald")
    expect(page.get_by_role("article").filter(has_text=word)).to_contain_text("herald")
    page.get_by_label("Search this channel").fill(word)
    page.keyboard.press("Enter")
    page.locator(".hit").click()

    expect(page.locator(".target .said strong")).to_have_text(word)
    expect(page.get_by_role("heading", name="General")).to_be_visible()


def search_by_keys(page, keys, words):
    keys.type(page.get_by_label("Search for"), words)
    page.keyboard.press("Enter")


def test_what_the_page_shows_is_found_and_marked(page, keys, talk):
    talk.say(
        {"kind": "tool_result", "content": "\x1b[31mPermissionError\x1b[0m: denied"},
        {"kind": "tool_call", "tool": "Bash", "content": '{"command": "ls\\nsrc/app.py"}'},
        "The **lint** `check` fails",
        "It doesn\u2019t work",
    )
    cases = {
        "PermissionError": ("PermissionError: denied", "PermissionError"),
        "src/app.py": ("command: ls src/app.py", "src/app.py"),
        '"the lint check"': ("The lint check fails", "The lint check"),
        "doesn't": ("It doesn\u2019t work", "doesn\u2019t"),
    }

    for words, (snippet, marked) in cases.items():
        page.goto(f"/agents/search?namespace={talk.namespace}")
        search_by_keys(page, keys, words)
        expect(page.locator(".hit p")).to_have_text([snippet])
        keys.press(page.locator(".hit"))
        page.wait_for_function(IS_FIRST_MARK_SEEN)
        assert set(page.evaluate(MARKED)) == {marked}


def test_hit_in_long_output_shows_the_phrase_and_few_marks(page, keys, talk):
    lines = [f"this is a line of {n}" for n in range(500)]
    lines[380] = "the cache is a stale line"
    cells = ["a_cell_that_is_wide"] * 20
    table = "\n".join(f"|{'|'.join(row)}|" for row in (cells, ["-"] * 20, [*cells[1:], "needle"]))
    talk.say({"kind": "tool_result", "content": "\n".join(lines)}, table)
    cases = {
        "is a stale line": {"is a stale line"},
        "a is stale": {"stale", "a", "is"},
        "needle": {"needle"},
    }

    for words, marked in cases.items():
        page.goto(f"/agents/search?namespace={talk.namespace}&q={words}")
        keys.press(page.locator(".hit"))
        page.wait_for_function(IS_FIRST_MARK_SEEN)
        assert sorted(page.evaluate(MARKED)) == sorted(marked)


def test_run_is_found_by_name_and_a_message_by_a_pasted_error(page, keys, talk):
    talk.say(*TRACEBACK.splitlines())
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto(f"/agents/search?namespace={talk.namespace}")
    search_by_keys(page, keys, "talk")
    keys.press(page.get_by_role("list", name="Runs with such a name").get_by_role("link"))
    expect(page.get_by_text(LAST_LINE)).to_be_visible()

    page.go_back()
    page.evaluate("(text) => navigator.clipboard.writeText(text)", TRACEBACK)
    keys.type(page.get_by_label("Search for"), "")
    page.keyboard.press("ControlOrMeta+v")
    page.keyboard.press("Enter")
    expect(page.get_by_text("No message has all of the text")).to_be_visible()
    talk.say({"kind": "tool_result", "content": TRACEBACK})
    page.reload()
    expect(page.locator(".hit .tag")).to_have_text(["tool result"])
    keys.press(page.locator(".hit"))

    page.wait_for_function(IS_FIRST_MARK_SEEN)
    assert page.evaluate(MARKED) == [LAST_LINE.removesuffix("'")]


def test_back_returns_to_the_hit_among_the_same_results(page, keys, talk):
    talk.count(1, 120)
    page.goto(f"/agents/search?namespace={talk.namespace}&q=message")
    keys.press(page.get_by_role("button", name="Show older"))
    hit = page.locator(".hit").filter(has=page.get_by_text("message 40", exact=True))
    keys.reach(hit)
    top = hit.bounding_box()["y"]
    page.keyboard.press("Enter")
    expect(page.locator(".target")).to_contain_text("message 40")
    talk.count(121, 123)

    page.go_back()

    expect(hit).to_be_focused()
    assert hit.bounding_box()["y"] == pytest.approx(top, abs=2)
    expect(page.get_by_text("message 21", exact=True)).to_be_attached()
