"""A real CLI's run is started, read and resumed in the browser."""

import pytest
from playwright.sync_api import expect

from jangar.web.protocol import CSRF_HEADER, PREFIX
from tests.agents.model import Say, shell
from tests.support import manifests
from tests.support.browser import chromium, new_page
from tests.support.github import TOKEN
from tests.support.keyboard import Keyboard
from tests.support.pages import button, section, view

SLOW_MS = 300_000


@pytest.fixture
def page(stack):
    with chromium() as browser, new_page(browser, stack.operator.url) as page:
        token = {"token": stack.user_token("admin")}
        assert page.request.post(f"{PREFIX}/session", data=token, headers={CSRF_HEADER: "1"}).ok
        yield page


def test_run_from_the_form_is_read_and_resumed(page, team, model, apply_example, git_server):
    model.script(
        shell("claude", "echo 12 > counted; echo 2*3*4"),
        Say("There are **twelve**."),
        shell("claude", "echo 7 >> counted"),
        Say("Seven more."),
    )
    apply_example("claude")
    repository = manifests.repository(url=git_server.repository.url, git={"push": False})
    team.create(manifests.secret("github", token=TOKEN), repository)
    keys, badge = Keyboard(page), page.locator(".run-heading .badge")
    page.goto(f"/agents/new?namespace={team.namespace}")

    keys.type(page.get_by_label("Task"), "Count the zebras.")
    keys.type(page.get_by_label("Repository"), "shop")
    keys.press(button(page, "Start the run"))

    expect(badge).to_have_text("Succeeded", timeout=SLOW_MS)
    conversation = section(page, "Conversation")
    expect(conversation.locator("strong", has_text="twelve").first).to_be_visible()
    expect(section(page, "Usage")).to_contain_text("Cost$0.04")
    expect(view(page, keys, "Changes").locator(".diff .added")).to_have_text(["+12"])

    keys.press(button(page, "Resume"))
    keys.type(page.get_by_label("Instruction"), "Count the foals too.")
    keys.press(button(page, "Resume the run"))

    expect(conversation).to_contain_text("Seven more.", timeout=SLOW_MS)
    expect(badge).to_have_text("Succeeded", timeout=SLOW_MS)
    assert model.heard("Count the zebras.") and model.heard("Count the foals too.")
    expect(view(page, keys, "Changes").locator(".diff .added")).to_have_text(["+12", "+7"])
