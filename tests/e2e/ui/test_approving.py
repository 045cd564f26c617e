"""What an approver is shown, and the list of all that needs a person."""

import re

import pytest
from playwright.sync_api import expect

from tests.support import manifests
from tests.support.manifests import policy, rule, step
from tests.support.pages import button, names, row, section

pytestmark = pytest.mark.slow

TASK = "echo first\n# <b>A long way down the page</b>\necho last"


@pytest.fixture
def guarded_team(team):
    team.hire(security={"allowedSecrets": ["deploy-key"]})
    team.create(manifests.secret("deploy-key", KEY="hunter2-hunter2"))
    team.create(manifests.work(text=TASK), policy(rule("requireApproval")))
    team.settles("AgentPolicy", "policy")
    return team


def part(page, name):
    title = page.get_by_role("heading", name=name, exact=True)
    return page.get_by_role("tabpanel", name="Plan").locator(".part").filter(has=title)


def test_approver_sees_the_whole_plan_and_then_their_decision(page, keys, guarded_team):
    team = guarded_team
    fields = {"secrets": ["deploy-key"], "parameters": {"env": "prod"}}
    steps = step("build"), step("ship", "echo shipped")
    work = {"implementationSpecRef": {"name": "work"}, "budget": {"maxCostUsd": 0.505}}
    team.create(manifests.workflow(*steps, **fields, **work))
    page.goto(f"/agents/runs/{team.namespace}/run")

    shown = {
        "Steps": "build\nship, after build",
        "Task of build": TASK,
        "Task of ship": "echo shipped",
        "Command": "sh task.sh",
        "Image": "jangar",
        "Secrets": "deploy-key",
        "Parameters": "env = prod",
        "Repository": "none",
        "Budget": "$0.505",
    }
    for name, value in shown.items():
        expect(part(page, name)).to_contain_text(value)
    assert "hunter2" not in page.content()
    keys.press(button(page, "Approve"))
    keys.type(page.get_by_label("Comment"), "<i>Ship</i> it")
    keys.press(button(page, "Approve the run"))

    expect(section(page, "Approval")).to_contain_text("Approved by admin<i>Ship</i> it")
    expect(section(page, "Conversation").get_by_text("shipped", exact=True)).to_be_visible()
    assert "review" not in team.ends()["policy"]


def test_plan_that_changes_under_the_approver_needs_a_new_decision(page, keys, guarded_team):
    team = guarded_team
    team.start(implementationSpecRef={"name": "work"})
    page.goto(f"/agents/runs/{team.namespace}/run")
    notice = page.get_by_role("alert").filter(has_text="The plan has changed")
    keys.press(button(page, "Approve"))
    expect(page.get_by_role("dialog")).to_be_visible()

    team.patch("ImplementationSpec", "work", spec={"text": TASK.replace("last", "edited")})
    expect(notice.locator(".added")).to_have_text(["+echo edited"])
    expect(page.get_by_role("dialog")).to_have_count(0)
    team.patch("AgentProvider", "worker", spec={"argsTemplate": ["-e", "task.sh"]})
    expect(notice.locator(".added")).to_have_text(["+echo edited", "+sh -e task.sh"])
    keys.press(button(page, "Approve"))

    expect(notice).to_be_focused()
    assert not team.list("AgentApproval")
    keys.press(button(page, "I have read the changes"))
    keys.press(button(page, "Approve"))
    keys.press(button(page, "Approve the run"))
    assert team.ends()["phase"] == "Succeeded"
    expect(section(page, "Conversation").get_by_text("edited", exact=True)).to_be_visible()


def test_one_list_has_approvals_questions_and_stopped_pull_requests(page, keys, team):
    team.hire()
    team.hire("guarded")
    team.create(policy(rule("requireApproval", agents=["guarded"])))
    team.settles("AgentPolicy", "policy")
    page.goto(f"/agents/attention?namespace={team.namespace}")
    expect(page.get_by_text("Nobody is needed")).to_be_visible()

    team.start("busy", "hold")
    team.start("held", agent="guarded")
    team.reaches("held", reason="WaitingForApproval")
    team.start("asks", "agent-runner ask-human 'Which <b>word</b>?'")
    pull = manifests.pull_request(work={"text": "Mend it.", "summary": "Mend the cart"})
    team.create(pull)  # Its Secret is missing, so it cannot be read.

    expect(row(page, "held")).to_contain_text("Needs approval")
    expect(row(page, "asks")).to_contain_text(re.compile("Which <b>word</b>.*Needs input"))
    expect(row(page, "#13 Mend the cart")).to_contain_text("StoppedUnreachable")
    expect(names(page).filter(has_text="busy")).to_have_count(0)
    keys.press(page.get_by_role("link", name="held"))
    keys.press(button(page, "Deny"))
    keys.press(button(page, "Deny the run"))
    expect(section(page, "Approval")).to_contain_text("Denied by admin")
    page.go_back()
    expect(row(page, "asks")).to_be_visible()
    expect(row(page, "held")).to_have_count(0)
