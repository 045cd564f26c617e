import csv
import re
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.support.ledger import SHOP, part, pull, run, write_to

pytestmark = pytest.mark.slow


def test_page_says_what_each_team_and_repository_cost(reader, keys, team):
    here, odd = team.namespace, "=<b>docs</b>"
    # The leader deletes what is over 400 days old.
    year = datetime.now(UTC).year + 1
    first, second = f"{year}-03-10T12:00:00Z", f"{year}-03-11T12:00:00Z"
    write_to(
        team.stack.postgres,
        run(here, part(3), at=first, team="web"),
        run(here, part(None), at=second, phase="Failed", team="web"),
        run(here, part(None, repository=odd), at=second, team="docs"),
        run("elsewhere", part(100), at=first, team="web"),
        pull(here, 1, "Merged", second, at=first, team="web"),
        pull(here, 2, at=first, team="web"),
    )
    reader.goto("/agents/usage?since=2020-01&until=2020-02")
    expect(reader.get_by_text("Nothing in this period")).to_be_visible()

    for label, digits in (("Last day", f"0331{year}"), ("First day", f"0301{year}")):
        keys.reach(reader.get_by_label("Period"))
        keys.reach(reader.get_by_label(label))
        reader.keyboard.type(digits)
    keys.type(reader.get_by_label("Then by", exact=True), "Label")
    keys.type(reader.get_by_label("Then by label"), "team\n")
    expect(reader.get_by_role("heading", name="By repository and team")).to_be_visible()
    reader.reload()

    rows = reader.get_by_role("region", name="Groups").locator("tbody tr")
    expect(rows.first.locator("th, td")).to_have_text(
        [
            SHOP,
            "web",
            "$3.00+",
            "2",
            "50%",
            "unknown",
            "unknown",
            "2",
            "1",
            "50%",
            "1d 0h",
            "$3.00+",
        ]
    )
    expect(rows.last).to_contain_text(f"{odd}docsunknown")
    expect(reader.get_by_role("region", name="Totals")).to_contain_text("Not known for 2 runs")
    expect(reader.get_by_label("Last day")).to_have_value(f"{year}-03-31")

    chart = reader.get_by_role("slider", name="Cost by day")
    expect(chart).to_have_attribute("aria-valuetext", "Mar 11: unknown for 2 runs, not known for 2")
    keys.press(chart, "ArrowLeft")
    expect(chart).to_have_attribute("aria-valuetext", "Mar 10: $3.00 for 1 run")

    with reader.expect_download() as download:
        keys.press(reader.get_by_role("link", name="Download CSV"))
    with download.value.path().open() as file:
        saved = [(row["repository"], row["costUsd"]) for row in csv.DictReader(file)]
    assert saved == [(SHOP, "3"), (f"'{odd}", "unknown")]

    keys.press(reader.get_by_role("button", name="Success"))
    expect(rows.first).to_contain_text(odd)

    keys.type(reader.get_by_label("Period"), "Last month")
    expect(reader).to_have_url(re.compile(r"\?period=last-month&by=repository%2Clabel%3Ateam$"))
    expect(reader.get_by_label("First day")).not_to_have_value(f"{year}-03-01")
    expect(reader.get_by_label("First day")).to_have_value(re.compile("-01$"))
