import subprocess
import sys

import pytest
from playwright.sync_api import expect

from jangar.web.protocol import CSRF_HEADER, PREFIX

pytestmark = pytest.mark.slow
DRAFT = "sessionStorage.getItem('jangar-draft:admin')"


def submit(page, token):
    page.get_by_label("Kubernetes token").fill(token)
    page.keyboard.press("Enter")


def test_token_signs_in_over_plain_http_at_the_link_that_was_opened(stranger, stack, talk):
    talk.say("for members only")
    stranger.goto(stack.operator.url + talk.link)
    submit(stranger, "not-a-token")
    expect(stranger.get_by_role("alert")).to_contain_text("token")

    submit(stranger, stack.user_token())
    expect(stranger.get_by_text("for members only")).to_be_visible()
    within_reach = "JSON.stringify([document.cookie, localStorage, sessionStorage, location.href])"
    assert stack.user_token() not in stranger.evaluate(within_reach)

    stranger.get_by_role("button", name="Sign out").click()
    expect(stranger.get_by_label("Kubernetes token")).to_be_visible()
    stranger.reload()
    expect(stranger.get_by_label("Kubernetes token")).to_be_visible()


def test_sign_out_reaches_a_second_window_which_stays_out_under_the_next_user(
    page, keys, stack, talk
):
    talk.say("for members only")
    second = page.context.new_page()
    for window in (page, second):
        window.goto(talk.link)
        expect(window.get_by_text("for members only")).to_be_visible()
        window.evaluate("sessionStorage.setItem('jangar-draft:admin', 'unsent')")
    asked = []

    page.bring_to_front()
    keys.press(page.get_by_role("button", name="Sign out"))

    expect(second.get_by_role("alert")).to_have_text("You signed out in another window.")
    second.on("request", lambda request: PREFIX in request.url and asked.append(request.url))
    keys.type(page.get_by_label("Kubernetes token"), stack.user_token("bob") + "\n")
    expect(page.locator(".user")).to_have_text("bob")
    expect(second.get_by_label("Kubernetes token")).to_be_visible()
    expect(second.get_by_text("for members only")).to_have_count(0)
    assert asked == []
    assert [window.evaluate(DRAFT) for window in (page, second)] == [None, None]


def test_window_shows_nothing_under_a_cookie_that_changed_without_a_word(sign_in, keys, talk):
    talk.say("for members only")
    page = sign_in("bob")
    page.goto("/agents/search")
    expect(page.locator(".user")).to_have_text("bob")

    sign_in("admin")
    keys.press(page.get_by_role("link", name="Conversations"))

    expect(page.get_by_label("Kubernetes token")).to_be_visible()
    expect(page.get_by_text(talk.namespace)).to_have_count(0)


def test_lapsed_window_keeps_its_draft_and_returns_when_its_user_signs_in_elsewhere(
    page, keys, stack, talk
):
    talk.say("for members only")
    second = page.context.new_page()
    second.goto(talk.link)
    expect(second.get_by_text("for members only")).to_be_visible()
    second.evaluate("sessionStorage.setItem('jangar-draft:admin', 'unsent')")

    page.request.delete(f"{PREFIX}/session", headers={CSRF_HEADER: "1"})

    expect(second.get_by_label("Kubernetes token")).to_be_visible()
    page.goto("/agents")
    keys.type(page.get_by_label("Kubernetes token"), stack.user_token() + "\n")
    expect(second.get_by_text("for members only")).to_be_visible()
    assert second.evaluate(DRAFT) == "unsent"


def test_lost_session_asks_for_a_token_again(page):
    page.goto("/agents/search")
    expect(page.get_by_role("heading", name="Search", exact=True)).to_be_visible()
    page.request.delete(f"{PREFIX}/session", headers={CSRF_HEADER: "1"})

    page.get_by_role("link", name="Runs").click()

    expect(page.get_by_role("alert")).to_have_text("Your token is no longer accepted.")


def test_user_without_rights_is_told_what_is_missing(sign_in, talk):
    talk.say("for members only")
    page = sign_in("bob")

    page.goto("/agents")
    expect(page.get_by_text("No runs that you may read")).to_be_visible()
    expect(page.get_by_role("link", name="General")).to_have_count(0)
    for link, right in [(talk.link, "agentruns"), ("/agents/general", "channels")]:
        page.goto(link)
        expect(page.get_by_role("alert")).to_contain_text("You may not see this")
        expect(page.get_by_role("alert")).to_contain_text(right)


def test_revoked_right_takes_an_open_conversation_away(reader, team, talk):
    talk.say("for members only")
    reader.goto(talk.link)
    expect(reader.get_by_text("for members only")).to_be_visible()

    team.kubectl("delete", "rolebinding", "read")

    expect(reader.get_by_role("alert")).to_contain_text("You may not see this")
    expect(reader.get_by_text("for members only")).to_have_count(0)


def test_jangar_ui_needs_no_sign_in(stranger, team):
    team.start(agent="nobody")
    command = [sys.executable, "-m", "jangar", "ui", "--no-browser"]
    with subprocess.Popen(
        command, env=team.stack.env(), stdout=subprocess.PIPE, text=True
    ) as proxy:
        try:
            stranger.goto(proxy.stdout.readline().strip())
            stranger.get_by_label("Namespace").select_option(team.namespace)
            expect(stranger.get_by_text("1 run", exact=True)).to_be_visible()
            stranger.get_by_role("link", name="run", exact=True).click()
            stranger.get_by_role("button", name="Cancel run").click()
            stranger.get_by_role("button", name="Cancel the run").click()

            expect(stranger.locator(".run-heading .badge")).to_have_text("Cancelled")
            expect(stranger.get_by_role("button", name="Sign out")).to_have_count(0)
        finally:
            proxy.terminate()


def test_without_a_database_no_page_of_messages_is_offered(page, team, stack):
    team.start(agent="nobody")
    with stack.start_operator({"JANGAR_DATABASE_URL": None}) as replica:
        page.goto(f"{replica.url}/agents/runs/{team.namespace}/run")

        expect(page.get_by_text("Conversations are not kept")).to_be_visible()
        expect(page.get_by_role("navigation").get_by_role("link")).to_have_text(
            ["Runs", "Needs a person", "Pull requests", "Pools"]
        )
