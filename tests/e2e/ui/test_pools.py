import re

import psutil
import pytest
from playwright.sync_api import expect

from tests.support.pages import row
from tests.support.pools import has_workers, on_pool, pool
from tests.support.waiting import eventually

pytestmark = pytest.mark.slow


def test_pools_page_follows_the_workers_load_for_those_who_may_list_pools(reader, sign_in, team):
    team.hire()
    team.create(pool(maxParallel=2, capabilities=["gpu"]))
    team.settles("AgentPool", "warm")
    reader.goto("/agents/pools")
    expect(reader.get_by_text("No pools that you may see")).to_be_visible()

    page = sign_in("admin")
    page.goto(f"/agents/pools?namespace={team.namespace}")
    worker = page.get_by_role("row").filter(has_text="gpu")
    expect(worker).to_contain_text("Idle", timeout=120_000)
    team.start(text="hold", runtime=on_pool())
    expect(worker).to_contain_text("1 of 2", timeout=60_000)
    expect(worker.get_by_role("link")).to_have_text("run")
    team.open()
    expect(worker).to_contain_text("0 of 2", timeout=60_000)


def test_killed_worker_leaves_the_capacity_and_says_when_it_was_heard(page, keys, team):
    team.hire()
    team.create(pool(replicas=2))
    has_workers(team, 2)
    page.goto(f"/agents/pools?namespace={team.namespace}")
    whole = page.get_by_role("row").filter(has_text="Agent worker")
    expect(whole).to_contain_text("2 of 2 workers0 of 2")
    team.start(text='echo $PPID > "$SHARED/runner"; hold', runtime=on_pool())
    busy = row(page, "run")
    expect(busy).to_contain_text("just now")

    runner = team.folder / "runner"
    worker = psutil.Process(
        int(eventually(lambda: runner.exists() and runner.read_text()))
    ).parent()
    worker.suspend()
    try:
        expect(busy).to_contain_text(re.compile(r"Silent\d+s ago1 of 0"))
        expect(whole).to_contain_text("1 of 2 workers1 of 1")
        assert team.status("warm", "AgentPool")["capacity"] == 1
    finally:
        worker.kill()
    keys.press(busy.get_by_role("link"))
    expect(page.get_by_role("heading", level=1)).to_have_text("run")
