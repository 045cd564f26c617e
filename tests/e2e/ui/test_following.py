"""The reader's place in a conversation that is long, growing or interrupted."""

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

MOST_ROWS = 500
NUMBERS = "[...document.querySelectorAll('.said')].map((e) => Number(e.textContent.split(' ')[1]))"


def message(page, number):
    return page.get_by_text(f"message {number}", exact=True)


def held(page):
    """The numbers of the messages in the page, which must be few and have no hole."""
    numbers = page.evaluate(NUMBERS)
    assert numbers == list(range(numbers[0], numbers[-1] + 1))
    assert len(numbers) <= MOST_ROWS
    return numbers


def scroll_to(page, number, block):
    """Returns how far down the window the message then is."""
    script = "(e, block) => (e.scrollIntoView({block}), e.getBoundingClientRect().top)"
    return message(page, number).evaluate(script, block)


def set_hidden(page, hidden):
    """A headless browser has no tab that is really in the background."""
    page.evaluate(
        """(hidden) => {
            Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
            document.dispatchEvent(new Event("visibilitychange"));
        }""",
        hidden,
    )


def is_stream(request):
    return "/agents/events" in request.url


def test_a_long_conversation_can_be_followed_scrolled_and_searched(page, talk):
    count = 50_000
    talk.count(1, 1)
    page.goto(talk.link)
    expect(message(page, 1)).to_be_visible()

    talk.count(2, count)
    expect(message(page, count)).to_be_in_viewport(timeout=180_000)
    for _ in range(5):
        first = held(page)[0]
        top = scroll_to(page, first, "start")
        expect(message(page, first - 1)).to_be_attached()
        assert message(page, first).bounding_box()["y"] == pytest.approx(top, abs=2)

    page.keyboard.press("Home")
    expect(message(page, 1)).to_be_in_viewport()
    for _ in range(5):
        last = held(page)[-1]
        top = scroll_to(page, last, "end")
        expect(message(page, last + 1)).to_be_attached()
        assert message(page, last).bounding_box()["y"] == pytest.approx(top, abs=2)

    page.get_by_label("Search this run").fill(str(count // 2))
    page.keyboard.press("Enter")
    page.get_by_role("link", name=f"message {count // 2}").click()
    expect(message(page, count // 2)).to_be_in_viewport()
    page.get_by_role("button", name="Latest").click()
    expect(message(page, count)).to_be_in_viewport()


def test_reader_who_scrolled_up_is_not_carried_off(page, talk):
    talk.count(1, 100)
    page.goto(talk.link)
    expect(message(page, 100)).to_be_in_viewport()
    top = scroll_to(page, 40, "center")
    expect(page.get_by_role("button", name="Latest")).to_be_visible()

    talk.count(101, 900)
    expect(message(page, MOST_ROWS)).to_be_attached()
    assert message(page, 40).bounding_box()["y"] == pytest.approx(top, abs=2)
    assert held(page)[0] == 1

    page.keyboard.press("End")
    expect(message(page, 900)).to_be_in_viewport()
    talk.count(901, 950)
    expect(message(page, 950)).to_be_in_viewport()


def test_hidden_tab_gives_up_its_connection_and_catches_up(page, talk):
    talk.count(1, 1)
    with page.expect_request(is_stream):
        page.goto(talk.link)
    talk.count(2, 2)
    expect(message(page, 2)).to_be_visible()

    with page.expect_event("requestfailed", is_stream):
        set_hidden(page, True)
    talk.count(3, 4)
    set_hidden(page, False)

    expect(message(page, 4)).to_be_visible()
    assert held(page) == [1, 2, 3, 4]


def test_page_waits_out_a_killed_api_and_misses_nothing(page, talk, stack):
    talk.count(1, 1)
    page.goto(talk.link)
    expect(message(page, 1)).to_be_visible()
    talk.count(2, 2)
    expect(message(page, 2)).to_be_visible()

    stack.operator.kill()
    expect(page.get_by_text("Reconnecting…")).to_be_visible()
    stack.operator.start()
    talk.count(3, 4)

    expect(message(page, 4)).to_be_visible()
    expect(page.get_by_text("Reconnecting…")).to_have_count(0)
    assert held(page) == [1, 2, 3, 4]


def test_run_is_shown_without_postgres_and_its_conversation_when_that_is_back(page, team, stack):
    team.hire()
    team.start(text="echo message 1")
    team.ends()
    stack.postgres.stop()

    page.goto(f"/agents/runs/{team.namespace}/run")
    expect(page.locator(".run-heading .badge")).to_have_text("Succeeded")
    expect(page.get_by_text("Trying again…")).to_be_visible()
    stack.postgres.start()

    expect(message(page, 1)).to_be_visible()
    expect(page.get_by_text("Trying again…")).to_have_count(0)
