"""What is typed into the message box is kept, sent once and accounted for, whatever goes wrong."""

import pytest
from playwright.sync_api import expect

from tests.support.waiting import eventually

pytestmark = pytest.mark.slow

#: Each of these letters is a shortcut outside a field.
DRAFT = "get the tests green"


def box(page):
    return page.get_by_label("Message to the agent")


def waiting(page):
    return page.get_by_role("list", name="Your messages").get_by_role("listitem")


def banner(page):
    return page.locator(".conversation .banner").first


def start_and_open(page, team, text="echo ready; hold"):
    team.hire()
    team.start(text=text)
    page.goto(f"/agents/runs/{team.namespace}/run")
    expect(page.get_by_text("ready", exact=True)).to_be_visible()


def send(page, keys, text):
    keys.type(box(page), text)
    page.keyboard.press("Enter")


@pytest.mark.parametrize("fault", ["stop", "freeze"])
@pytest.mark.parametrize(
    ("server", "state"), [("Postgres", "sent"), ("NATS", "not sent yet")], ids=["postgres", "nats"]
)
def test_message_outlasts_an_outage_and_arrives_once(page, keys, team, stack, server, state, fault):
    listen = 'until grep -q last "$SHARED/heard"; do agent-runner listen >> "$SHARED/heard"; done'
    start_and_open(page, team, f"echo ready; hold; {listen}")
    part = getattr(stack, server.lower())

    getattr(part, fault)()
    send(page, keys, "the first")
    expect(banner(page)).to_contain_text(f"{server} is unavailable.")
    expect(waiting(page)).to_have_text([f"the first{state}"])
    page.reload()
    send(page, keys, "the last")
    expect(banner(page)).to_contain_text(f"{server} is unavailable.")
    expect(waiting(page)).to_have_text([f"the first{state}", f"the last{state}"])
    part.start()
    team.open()

    mine = page.get_by_role("article").filter(has=page.get_by_text("admin", exact=True))
    expect(mine.locator("header")).to_have_text(["admindelivered"] * 2)
    expect(mine.locator(".said")).to_have_text(["the first", "the last"])
    expect(waiting(page)).to_have_count(0)
    expect(banner(page)).to_be_empty()
    team.ends()
    heard = (team.folder / "heard").read_text().splitlines()
    assert [line for line in heard if line.startswith("the")] == ["the first", "the last"]


def test_stored_conversation_that_is_opened_during_an_outage_comes_by_itself(page, talk, stack):
    talk.say("Hello.")
    stack.postgres.stop()
    page.goto(talk.link)
    expect(page.get_by_role("alert")).to_contain_text("Postgres is unavailable")
    stack.postgres.start()

    expect(page.get_by_text("Hello.")).to_be_visible()


def test_receipt_counts_however_much_later_it_comes(page, keys, talk):
    def mail(name):
        fields = {"role": "user", "content": name, "correlation_id": name}
        return fields | {"sender": None, "attrs": {"from": "bob"}}

    def receipt(name):
        fields = {"role": "system", "kind": "status", "content": "It was delivered"}
        return fields | {"correlation_id": name, "attrs": {"delivered": "tool"}}

    talk.say(mail("early"), mail("late"))
    talk.count(3, 700)
    talk.say(receipt("early"))
    page.goto(talk.link)
    expect(page.get_by_text("message 700")).to_be_visible()
    keys.press(page.get_by_role("button", name="Start"))
    marks = page.locator("article header [data-tone]")
    expect(marks).to_have_text(["delivered", "not delivered"])

    talk.say(receipt("late"))
    expect(marks).to_have_text(["delivered", "delivered"])


def test_draft_keeps_the_focus_while_the_page_loads_and_the_run_ends(page, keys, team):
    team.hire()
    team.start(text="echo ready; hold")
    held = []
    page.route("**/messages?*", lambda route: held.append(route), times=1)
    page.goto(f"/agents/runs/{team.namespace}/run")
    keys.type(box(page), DRAFT)
    eventually(lambda: page.evaluate("true") and held)
    held[0].continue_()
    expect(page.get_by_text("ready", exact=True)).to_be_visible()
    page.keyboard.type(DRAFT)

    team.open()
    expect(page.get_by_text("The run has ended, so this can no longer be sent.")).to_be_visible()
    page.keyboard.type(DRAFT)
    page.keyboard.press("Enter")
    expect(box(page)).to_have_value(DRAFT * 3)
    page.reload()
    expect(box(page)).to_have_value(DRAFT * 3)
    keys.type(box(page), "")
    expect(box(page)).to_be_focused()
    page.keyboard.press("Escape")
    expect(box(page)).to_be_hidden()


def test_draft_waits_for_its_own_user_when_the_sign_in_lapses(reader, keys, team, sign_in):
    page = sign_in("admin")
    start_and_open(page, team)
    keys.type(box(page), DRAFT)
    page.context.clear_cookies()
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()

    sign_in("alice").reload()
    expect(page.get_by_text("ready", exact=True)).to_be_visible()
    expect(box(page)).to_have_value("")
    sign_in("admin").reload()
    expect(box(page)).to_have_value(DRAFT)
    expect(box(page)).to_be_focused()


def test_message_that_waits_goes_back_into_the_box_when_the_run_ends(page, keys, team):
    start_and_open(page, team)
    page.route("**/inbox?*", lambda route: route.abort())
    send(page, keys, "one")
    send(page, keys, "two")
    page.keyboard.type("three")
    expect(waiting(page)).to_have_text(["onenot sent yet", "twonot sent yet"])
    team.open()
    team.ends()
    page.unroute("**/inbox?*")

    expect(page.get_by_role("alert")).to_contain_text("Not sent: ")
    page.keyboard.type("!")
    expect(box(page)).to_have_value("one\n\ntwo\n\nthree!")
    expect(waiting(page)).to_have_count(0)


def test_toolbar_and_box_fit_a_phone(page, keys, team):
    page.set_viewport_size({"width": 390, "height": 844})
    start_and_open(page, team)
    keys.type(box(page), "x" * 200)

    controls = page.locator(":is(.toolbar, .message-box) :is(input, textarea, button)").all()
    assert len(controls) == 7
    for control in controls:
        expect(control).to_be_in_viewport(ratio=0.98)
