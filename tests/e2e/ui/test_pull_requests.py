import pytest
from playwright.sync_api import expect

from tests.support.shop import on_github

pytestmark = pytest.mark.slow


def test_page_shows_a_pull_request_and_leads_to_the_question_of_its_run(
    reader, sign_in, team, tmp_path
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
        assert row.get_by_role("cell").all_inner_texts()[1:4] == ["Open", "Failed", "1"]

        row.get_by_role("link", name="checks").click()
        question = page.get_by_role("region", name="Question")
        expect(question).to_contain_text("Which <b>word</b>?")
        expect(page.get_by_text("Needs input")).to_be_visible(timeout=60_000)
        page.get_by_label("Message to the agent").fill("zebra")
        page.get_by_role("button", name="Send").click()
        expect(question).to_be_hidden(timeout=60_000)
        shop.waits_for("WaitingForReview", "opened", "checks")
