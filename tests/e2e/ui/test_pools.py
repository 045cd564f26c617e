import pytest
from playwright.sync_api import expect

from tests.support.pools import on_pool, pool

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
    expect(worker).to_contain_text(team.status()["runtimeRef"]["name"])
    team.open()
    expect(worker).to_contain_text("0 of 2", timeout=60_000)
