import uuid

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

MARKED = "[...CSS.highlights.get('found')].map(String)"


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
