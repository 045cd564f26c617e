"""Writing to a run, watching its progress, and approving it."""

import pytest
from playwright.sync_api import expect

from tests.support.api import grant
from tests.support.manifests import policy, rule

pytestmark = pytest.mark.slow


def test_message_from_the_box_shows_its_sender_and_then_its_delivery(page, team):
    team.hire()
    progress = "agent-runner progress '<b>Reading</b>' --percent 40"
    team.start(text=f'{progress}; hold; agent-runner listen > "$SHARED/heard"; hold end')
    page.goto(f"/agents/runs/{team.namespace}/run")
    expect(page.locator(".pulse")).to_contain_text("<b>Reading</b>Last seen")
    expect(page.get_by_label("Progress")).to_have_attribute("value", "40")

    box = page.get_by_label("Message to the agent")
    box.press_sequentially("just get the tests green")  # Some of these keys are shortcuts.
    box.press("Enter")
    sent = page.get_by_role("article").filter(has_text="just get the tests green")
    expect(sent.locator("header")).to_have_text("adminnot delivered")
    expect(box).to_have_value("")
    team.open()
    expect(sent.locator("header")).to_have_text("admindelivered")
    team.open("end")

    expect(page.get_by_role("button", name="Send")).to_be_hidden()
    box.press("Escape")
    expect(box).to_be_hidden()
    assert "just get the tests green" in (team.folder / "heard").read_text()


def test_approval_is_given_in_the_name_of_whoever_may_give_it(reader, team):
    team.hire()
    team.create(policy(rule("requireApproval")))
    team.settles("AgentPolicy", "policy")
    team.start()
    reader.goto(f"/agents/runs/{team.namespace}/run")
    expect(reader.locator(".run-heading")).to_contain_text("WaitingForApproval")
    approve = reader.get_by_role("button", name="Approve", exact=True)
    expect(approve).to_have_count(0)
    expect(reader.get_by_label("Message to the agent")).to_be_hidden()
    path = f"/api/agents/runs/{team.namespace}/run/approval"
    asked = {"data": {"planHash": "another"}, "headers": {"X-Jangar-Request": "1"}}
    assert reader.request.post(path, **asked).status == 403

    grant(team, "alice", "create", "agentapprovals")
    expect(approve).to_be_visible()
    assert reader.request.post(path, **asked).status == 409
    approve.click()
    reader.get_by_role("button", name="Approve the run").click()

    status = team.ends()
    assert (status["phase"], status["policy"]["approver"]) == ("Succeeded", "alice")
