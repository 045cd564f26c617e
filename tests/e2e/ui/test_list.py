"""Finding a run in the list, and coming back to it."""

import pytest
from playwright.sync_api import expect

from tests.support import manifests
from tests.support.pages import button, names, row

pytestmark = pytest.mark.slow

#: The controls and names that are not wholly inside the window, or that cut their own text.
CUT_OFF = """() => [...document.querySelectorAll("nav a, .filters button, select, td a, td")]
  .filter((each) => each.offsetParent)
  .filter((each) => {
    const { left, right } = each.getBoundingClientRect();
    return left < 0 || right > innerWidth || each.scrollWidth > each.clientWidth + 1;
  })
  .map((each) => each.textContent)"""


def test_filter_finds_a_phase_and_the_summary_of_a_spec(page, keys, team):
    team.hire()
    team.create(manifests.work(text="true", summary="Mend the <b>cart</b>"))
    team.start("by-spec", implementationSpecRef={"name": "work"})
    team.start("broken", "exit 1")
    page.goto(f"/agents?namespace={team.namespace}")
    expect(row(page, "by-spec")).to_contain_text("Mend the <b>cart</b>")
    team.start("stopped", agent="nobody", cancel=True)

    keys.type(page.get_by_label("Filter runs"), "failed")
    expect(names(page)).to_have_text(["broken"])
    keys.type(page.get_by_label("Filter runs"), "checkout")
    expect(page.get_by_text("No run matches")).to_be_visible()
    team.patch("ImplementationSpec", "work", spec={"summary": "Mend the checkout"})
    expect(names(page)).to_have_text(["by-spec"])


def test_long_list_is_drawn_in_parts_and_back_returns_to_the_same_row(page, keys, team):
    for number in range(105):
        team.start(f"run-{number}", agent="nobody", cancel=True)
    page.goto(f"/agents?namespace={team.namespace}")
    expect(page.get_by_text("105 runs")).to_be_visible()
    expect(names(page)).to_have_count(100)

    keys.press(button(page, "Show more"))
    expect(names(page)).to_have_count(105)
    page.keyboard.press("j")
    chosen = names(page).nth(101)
    expect(chosen).to_be_focused()
    name, place = chosen.inner_text(), chosen.bounding_box()
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    page.go_back()

    expect(page.get_by_role("link", name=name, exact=True)).to_be_focused()
    assert chosen.bounding_box() == pytest.approx(place, abs=1)


def test_queue_keeps_its_order_when_the_operator_restarts(page, keys, team):
    team.hire(maxConcurrentRuns=1)
    team.start("first", "hold")
    queued = ["z", "m", "y", "a", "x"]
    for name in queued:
        team.start(name)
    for name in queued:
        team.reaches(name, reason="ConcurrencyLimit")

    team.stack.operator.stop()
    team.stack.operator.start()
    page.goto(f"/agents?namespace={team.namespace}")

    expect(names(page)).to_have_text([*reversed(queued), "first"])
    for position, name in enumerate(queued, 1):
        expect(row(page, name)).to_contain_text(f"Queued #{position}")
    team.open()
    team.ends(queued[-1], timeout=180)
    assert team.executions() == ["first", *queued]


def test_phone_shows_every_tab_filter_and_the_end_of_long_names(page, keys, team):
    team.hire()
    stem = "nightly-dependency-update-for-the-payments-service-in-europe"
    for end in ("west-1", "west-2"):
        team.start(f"{stem}-{end}")
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"/agents?namespace={team.namespace}")

    expect(names(page)).to_have_count(2)
    assert page.evaluate(CUT_OFF) == []
    keys.reach(button(page, "Cancelled 0"))
    page.goto(f"/agents/conversations?namespace={team.namespace}")
    expect(names(page)).to_have_count(2)
    assert page.evaluate(CUT_OFF) == []
