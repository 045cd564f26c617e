import pytest
from playwright.sync_api import expect

from tests.support.pages import section, view
from tests.support.shop import on_github

pytestmark = pytest.mark.slow


def test_page_shows_a_pull_request_and_leads_to_the_question_of_its_run(
    reader, sign_in, keys, team, tmp_path
):
    with on_github(team, tmp_path) as shop:
        ask = "agent-runner ask-human --timeout 1 'Which <b>word</b>?' > notes"
        shop.hire("touch notes", ask, followUp={})
        shop.connect()
        shop.labelled_issue("Mend the <i>cart</i>")
        head = shop.pull()["head"]["sha"]
        reader.goto("/agents/pull-requests")
        expect(reader.get_by_text("No pull requests that you may see")).to_be_visible()

        page = sign_in("admin")
        page.goto(f"/agents/pull-requests?namespace={team.namespace}")
        shop.owner.set_check(head, "test", "failure")
        row = page.get_by_role("row").filter(has_text="Mend the <i>cart</i>")
        expect(row).to_contain_text("Which <b>word</b>?", timeout=120_000)
        assert row.get_by_role("cell").all_inner_texts()[1:4] == ["Open", "Failed", "1 of 3"]

        keys.press(row.get_by_role("link", name="checks"))
        question = page.get_by_role("region", name="Question")
        expect(question).to_contain_text("Which <b>word</b>?")
        expect(page.locator(".run-heading")).to_contain_text("Needs input")
        expect(section(page, "Pull request")).to_contain_text("ChecksFailedRounds1 of 3")
        keys.type(page.get_by_label("Message to the agent"), "zebra")
        keys.press(page.get_by_role("button", name="Send"))
        expect(question).to_be_hidden(timeout=60_000)
        shop.waits_for("WaitingForReview", "opened", "checks")

        opener = section(page, "Related runs").get_by_role("listitem").first
        expect(opener).to_contain_text("Opened the pull request")
        keys.press(opener.get_by_role("link"))
        expect(opener.get_by_role("link")).to_have_count(0)
        expect(view(page, keys, "Changes").locator(".path")).to_have_text("notes")
