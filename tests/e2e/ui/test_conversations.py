import json
import uuid

import psycopg
import pytest
from playwright.sync_api import expect

from tests.support.waiting import eventually

pytestmark = pytest.mark.slow


def store_conversations(team, names, *, of_runs=False):
    rows = [
        {"id": str(uuid.uuid4()), "timestamp": "2026-01-01Z", "role": "user", "kind": "message"}
        | {"workflow_namespace": team.namespace, "workflow_uid": name, "workflow_name": name}
        | {"runtime": "native", "content": "hello", "attrs": {}, "words": "hello"}
        | {"run_id": name if of_runs else None}
        for name in names
    ]
    with psycopg.connect(team.stack.postgres.url) as connection:
        connection.execute("SELECT workflow_comms.store_messages(%s)", [json.dumps(rows)])


def test_every_conversation_can_be_reached_and_back_returns_to_it(page, keys, team):
    store_conversations(team, [f"nightly-{n}" for n in range(520)])
    page.goto(f"/agents/conversations?namespace={team.namespace}")
    rows, more = page.locator("tbody tr"), page.get_by_role("button", name="Show more")
    for count in range(100, 520, 100):
        expect(rows).to_have_count(count)
        more.press("Enter")
    link = page.get_by_role("link", name="nightly-7", exact=True)
    keys.reach(link)
    top = link.bounding_box()["y"]
    page.keyboard.press("Enter")
    expect(page.get_by_text("hello")).to_be_visible()

    page.go_back()

    expect(link).to_be_focused()
    expect(rows).to_have_count(520)
    assert link.bounding_box()["y"] == pytest.approx(top, abs=2)


def test_conversations_are_filtered_by_name_and_marked(page, keys, team):
    team.hire()
    team.start(text="echo started; sleep 600")
    store_conversations(team, ["nightly-run", "other"])
    store_conversations(team, ["old-run"], of_runs=True)
    eventually(lambda: "started" in team.said("run"))
    page.goto(f"/agents/conversations?namespace={team.namespace}")

    keys.type(page.get_by_label("Filter by name"), "RUN")

    expect(page.locator("tbody tr")).to_have_count(3)
    page.reload()
    for name, mark in {"run": "Live", "old-run": "Deleted", "nightly-run": "Outside"}.items():
        row = page.get_by_role("row").filter(has=page.get_by_role("link", name=name, exact=True))
        expect(row.locator(".badge")).to_have_text(mark)
    expect(page.locator("tbody tr")).to_have_count(3)
    keys.type(page.get_by_label("Filter by name"), "absent")
    expect(page.get_by_text("No conversation matches")).to_be_visible()
