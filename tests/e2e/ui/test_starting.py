"""New run, Retry and Resume."""

import re

import pytest
from playwright.sync_api import expect

from tests.support import manifests
from tests.support.api import grant
from tests.support.git_server import git_server  # noqa: F401
from tests.support.pages import button, section, view
from tests.support.waiting import eventually

pytestmark = pytest.mark.slow


def test_new_run_gets_what_the_form_says(reader, keys, team, git_server):  # noqa: F811
    git_server.repository.is_public = True
    team.hire()
    team.hire("other")
    team.create(manifests.repository(url=git_server.repository.url, git={"push": False}))
    reader.goto("/agents/new")
    expect(reader.get_by_text("You cannot start a run")).to_be_visible()
    for verb, resource in (("create", "agentruns"), ("list", "agents")):
        grant(team, "alice", verb, resource)

    def form_is_offered():
        offered = reader.request.get("/api/agents/run-choices").json()["namespaces"]
        return any(namespace["agents"] for namespace in offered)

    eventually(form_is_offered, interval=0.5)
    reader.goto("/agents")
    keys.press(reader.get_by_role("link", name="New run"))
    keys.type(reader.get_by_label("Task"), "echo one > notes\necho '<b>two</b>' >> notes")
    reader.reload()  # The task is kept.
    keys.type(reader.get_by_label("Agent", exact=True), "worker")
    keys.type(reader.get_by_label("Repository"), "shoop")
    keys.type(reader.get_by_label("Budget in US dollars"), "2.5")
    keys.press(button(reader, "Start the run"))
    expect(reader.get_by_role("alert")).to_contain_text('AgentRepository "shoop" does not exist')
    keys.type(reader.get_by_label("Repository"), "shop")
    keys.press(button(reader, "Start the run"))

    expect(reader.locator(".run-heading .badge")).to_have_text("Succeeded")
    [run] = team.list("AgentRun")
    assert run["spec"]["agentRef"] == {"name": "worker"}
    assert run["status"]["plan"]["budget"] == {"maxCostUsd": 2.5}
    expect(section(reader, "Run")).to_contain_text(re.compile("Repositoryshop.*Requested byalice"))
    expect(view(reader, keys, "Task")).to_contain_text("echo '<b>two</b>' >> notes")
    changes = view(reader, keys, "Changes")
    expect(changes.locator(".diff .added")).to_have_text(["+one", "+<b>two</b>"])


def test_retry_and_resume_lead_to_a_run_that_links_back(page, keys, team):
    team.hire()
    team.start(text="echo paid > 'café menu'; exit 1")
    page.goto(f"/agents/runs/{team.namespace}/run")

    keys.press(button(page, "Retry"))
    keys.press(button(page, "Retry the run"))
    expect(page.get_by_role("heading", level=1)).to_have_text(re.compile(r"run-retry-\w{5}"))
    keys.press(button(page, "Resume"))
    keys.type(page.get_by_label("Instruction"), "cat caf*")
    keys.press(button(page, "Resume the run"))

    expect(page.locator(".run-heading .badge")).to_have_text("Succeeded")
    expect(section(page, "Conversation").get_by_text("paid", exact=True)).to_be_visible()
    expect(view(page, keys, "Task")).to_contain_text("cat caf*")
    related = section(page, "Related runs")
    in_order = [re.compile(each) for each in ("^runFailed", "retry.*Failed", "resume.*Succeeded")]
    expect(related.get_by_role("listitem")).to_have_text(in_order)
    keys.press(related.get_by_role("link", name="run", exact=True))
    expect(page.get_by_role("heading", level=1)).to_have_text("run")
    expect(related.get_by_role("listitem")).to_have_text(in_order)
    expect(view(page, keys, "Changes").locator(".path")).to_have_text("café menu")
    assert len(team.executions()) == 3


def test_reader_is_offered_neither_retry_nor_resume(reader, team):
    team.start(agent="nobody", cancel=True)
    reader.goto(f"/agents/runs/{team.namespace}/run")

    expect(reader.locator(".run-heading .badge")).to_have_text("Cancelled")
    expect(reader.locator(".run-heading").get_by_role("button")).to_have_count(0)
