"""The keyboard, the two themes and a small screen."""

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

PAPER = "getComputedStyle(document.body).backgroundColor"
WHITE = "rgb(255, 255, 255)"
#: WCAG's contrast ratio of each colour of text on each colour of ground.
CONTRASTS = """() => {
  const probe = document.body.appendChild(document.createElement("span"));
  const luminance = (name) => {
    probe.style.color = `var(--${name})`;
    const [r, g, b] = getComputedStyle(probe).color.match(/\\d+/g).map((part) => part / 255)
      .map((c) => (c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4));
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  return ["ink", "faint", "accent", "good", "bad", "waiting"].flatMap((text) =>
    ["paper", "shade", "well"].map((ground) => {
      const ratio = luminance(text) / luminance(ground);
      return [text, ground, Math.max(ratio, 1 / ratio)];
    }));
}"""


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def test_run_can_be_found_read_and_cancelled_without_a_mouse(page, team, talk):
    talk.uid = team.start("talk", agent="nobody")["metadata"]["uid"]
    team.start("other", agent="nobody")
    tool = {"tool": "Bash", "correlation_id": "1"}
    talk.say("first", {"kind": "tool_call", "content": "ls", **tool})
    talk.say({"kind": "tool_result", "content": "README", **tool})
    page.goto(f"/agents?namespace={team.namespace}")
    expect(page.get_by_text("2 runs")).to_be_visible()

    press(page, "j", "j", "k")
    expect(page.get_by_role("link", name="other")).to_be_focused()
    press(page, "/", "t", "a", "l", "k", "Escape")
    expect(page.get_by_text("1 run", exact=True)).to_be_visible()
    press(page, "j", "Enter")
    expect(page.get_by_role("region", name="Conversation")).to_be_focused()
    press(page, "j", "j", "Enter")
    expect(page.get_by_text("README")).to_be_visible()
    press(page, "e", "e")
    expect(page.get_by_text("README")).to_have_count(0)

    cancel = page.get_by_role("button", name="Cancel run")
    for _ in range(20):
        if not cancel.evaluate("(button) => button === document.activeElement"):
            press(page, "Shift+Tab")
    press(page, "Enter", "Tab", "Enter")
    assert team.ends("talk")["phase"] == "Cancelled"

    expect(page.get_by_role("dialog")).to_have_count(0)
    press(page, "?")
    expect(page.get_by_role("dialog")).to_contain_text("Keyboard shortcuts")
    press(page, "Escape", "g", "s")
    expect(page.get_by_label("Search for")).to_be_focused()


def test_theme_follows_the_system_until_it_is_switched(page):
    page.goto("/agents")
    assert page.evaluate(PAPER) == WHITE
    page.emulate_media(color_scheme="dark")
    assert page.evaluate(PAPER) != WHITE

    switch = page.get_by_role("button", name="Switch between light and dark")
    switch.click()
    page.reload()

    expect(switch).to_be_visible()
    assert page.evaluate(PAPER) == WHITE


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_every_colour_of_text_is_readable(stranger, scheme):
    stranger.emulate_media(color_scheme=scheme)
    stranger.goto("/agents")

    assert [each for each in stranger.evaluate(CONTRASTS) if each[2] < 4.5] == []


def test_long_words_do_not_widen_a_phone(page, team, talk):
    word = "w" * 300
    talk.uid = team.start("talk", word, agent="a" * 60)["metadata"]["uid"]
    talk.say(word, f"```\n{word}\n```", {"kind": "tool_call", "tool": word[:200], "content": word})
    page.set_viewport_size({"width": 360, "height": 740})
    too_wide = """[...document.querySelectorAll("html, main, .scroller")]
        .filter((element) => element.scrollWidth > element.clientWidth).length"""

    for link, shown in [
        (f"/agents?namespace={team.namespace}", "tbody tr"),
        (f"/agents/runs/{team.namespace}/talk", ".tool"),
        (f"/agents/search?namespace={team.namespace}&q=www*", ".hit"),
    ]:
        page.goto(link)
        expect(page.locator(shown).first).to_be_visible()
        assert page.evaluate(too_wide) == 0, link
