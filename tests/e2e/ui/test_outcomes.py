"""What a run's page says of how the run ended, and of what it left."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.support import manifests
from tests.support.manifests import inline, step
from tests.support.pages import button, row, section, view
from tests.support.waiting import eventually

pytestmark = pytest.mark.slow

#: Whether the end of an element's text is inside the box that scrolls it.
END_IS_IN_VIEW = """(box) => {
  const end = box.firstChild.getBoundingClientRect().bottom;
  return box.scrollHeight > box.clientHeight && end <= box.getBoundingClientRect().bottom + 1;
}"""


def test_cancel_in_a_rollback_warns_and_then_says_what_was_not_undone(page, keys, team):
    team.hire()
    steps = step("a", "true", compensate=inline("true")), step("b", compensate=inline("hold"))
    team.create(manifests.workflow(*steps, step("c", "exit 1")))
    page.goto(f"/agents/runs/{team.namespace}/run")
    heading = page.locator(".run-heading")
    expect(heading.locator(".badge")).to_have_text("Rolling back", timeout=180_000)

    keys.press(button(page, "Cancel run"))
    expect(page.get_by_role("dialog")).to_contain_text("This stops the rollback.")
    keys.press(button(page, "Cancel the run"))

    expect(heading).to_contain_text('cancelled after step "c" had failed (not undone: a, b)')


def test_wait_for_a_retry_is_not_called_running(page, keys, team):
    team.hire()
    team.create(manifests.workflow(step("a", "exit 1", retries=1, retryBackoffSeconds=3000)))
    page.goto(f"/agents?namespace={team.namespace}")

    expect(row(page, "run")).to_contain_text("Waiting to retry")
    keys.press(page.get_by_role("link", name="run", exact=True))
    expect(page.locator(".run-heading")).to_contain_text("Attempt 1 ended with AgentFailed")
    expect(section(page, "Steps")).to_contain_text(re.compile(r"Attempt 2It starts in \d+m"))


def test_failure_shows_its_last_line_and_a_cost_just_over_the_budget(page, keys, team):
    team.hire(provider={"outputFormat": "jangar"})
    frames = "for n in $(seq 30); do seq -s ' ' 60; done"
    team.start("crash", f"({frames}; echo 'KeyError: cart') >&2; exit 1")
    spend = f"echo '{json.dumps({'usage': {'costUsd': 0.504}})}'; hold"
    team.start("spender", spend, budget={"maxCostUsd": 0.5})

    page.goto(f"/agents/runs/{team.namespace}/crash")
    tail = page.locator(".run-heading .tail")
    expect(tail).to_contain_text(re.compile("KeyError: cart$"))
    eventually(lambda: tail.evaluate(END_IS_IN_VIEW))  # A late status draws the heading anew.
    keys.reach(tail)

    page.goto(f"/agents/runs/{team.namespace}/spender")
    expect(section(page, "Usage")).to_contain_text("Cost$0.504Cost budget$0.50")


def test_deleted_run_lists_its_artifacts_and_an_expired_one_says_so(page, keys, team):
    team.hire()
    team.start("deleted", "echo paid > work; exit 1")
    brief = {"type": "job", "config": {"artifactRetentionSeconds": 15}}
    team.start("brief", runtime=brief)
    artifacts, log = section(page, "Artifacts"), {"name": "agent-log"}
    page.goto(f"/agents/runs/{team.namespace}/brief")
    expect(artifacts).to_contain_text("agent-log")

    address = f"/api/agents/runs/{team.namespace}/brief/artifacts/agent-log"
    eventually(lambda: page.request.get(address).status == 404, 120, interval=0.5)
    # On a very slow machine it has expired before the page asked.
    if artifacts.get_by_role("link", **log).count():
        keys.press(artifacts.get_by_role("link", **log))
    expect(artifacts).to_contain_text("agent-logExpired")

    team.ends("deleted")
    team.kubectl("delete", "agentrun", "deleted")
    page.goto(f"/agents/runs/{team.namespace}/deleted")
    with page.expect_download() as download:
        keys.press(artifacts.get_by_role("link", name="changes"))
    assert "+paid" in download.value.path().read_text()
    expect(view(page, keys, "Changes").locator(".diff .added")).to_have_text("+paid")
