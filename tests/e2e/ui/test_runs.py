import json
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support import manifests
from tests.support.git_server import git_server  # noqa: F401
from tests.support.pages import names, row, section

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_list_follows_runs_from_the_queue_to_their_cost(page, team):
    page.goto(f"/agents?namespace={team.namespace}")
    expect(page.get_by_text("No runs yet")).to_be_visible()
    team.hire(provider={"outputFormat": "jangar"}, maxConcurrentRuns=1)

    team.start("first", f"hold; echo '{json.dumps({'usage': {'costUsd': 1.25}})}'")
    expect(row(page, "first")).to_contain_text("Running")
    team.start("second", "hold second")
    team.start("third")
    expect(row(page, "second")).to_contain_text("Queued #1")
    expect(row(page, "third")).to_contain_text("Queued #2")
    expect(names(page)).to_have_text(["third", "second", "first"])
    duration = row(page, "first").get_by_role("cell").nth(5)
    expect(duration).to_have_text(re.compile(r"\d+s"))
    expect(duration).not_to_have_text(duration.inner_text())

    team.open()
    expect(row(page, "first")).to_contain_text(re.compile(r"Succeeded.*\$1\.25"))
    expect(row(page, "third")).to_contain_text("Queued #1")
    expect(page.get_by_text("3 runs · $1.25")).to_be_visible()

    team.delete("AgentRun", "third")
    expect(names(page)).to_have_text(["second", "first"])


def test_filters_combine_and_survive_a_reload(page, team):
    team.start("lint", "Mend the linter", agent="ann")
    team.start("docs", "Write the manual", agent="ann")
    team.start("stop", "Mend the brakes", agent="ben", cancel=True)
    page.goto("/agents")

    page.get_by_label("Namespace").select_option(team.namespace)
    expect(names(page)).to_have_count(3)
    expect(row(page, "lint")).to_contain_text("MissingAgent")
    page.get_by_label("Filter runs").fill("MEND the")
    expect(names(page)).to_have_text(["stop", "lint"])
    page.get_by_role("button", name="Cancelled 1").click()
    page.reload()
    expect(names(page)).to_have_text(["stop"])

    page.get_by_label("Agent").select_option("ann")
    expect(page.get_by_text("No run matches")).to_be_visible()
    page.get_by_role("button", name="Clear the filters").click()
    expect(row(page, "docs").first).to_be_visible()
    expect(page.get_by_label("Filter runs")).to_have_value("")


def test_quickstart_shows_its_tools_diff_conditions_and_artifact(page, team):
    team.kubectl("apply", "--filename", EXAMPLES / "quickstart")
    page.goto(f"/agents?namespace={team.namespace}")
    page.get_by_role("link", name="fix-greeting").click()

    expect(section(page, "Conversation")).to_contain_text("The agent finished")
    expect(page.locator("details.tool")).to_have_count(3)
    expect(page.locator(".diff .added")).to_have_text('+echo "Hello, $1!"')
    expect(section(page, "Conditions")).to_contain_text("Succeeded")
    with page.expect_download() as download:
        section(page, "Artifacts").get_by_role("link", name="patch").click()
    assert '+echo "Hello, $1!"' in download.value.path().read_text()


def test_run_says_why_it_waits_then_speaks_then_says_why_it_failed(page, team):
    team.start(text="echo early; hold; echo late >&2; exit 3")
    page.goto(f"/agents/runs/{team.namespace}/run")
    heading, said = page.locator(".run-heading"), page.locator("[data-voice=agent] .said")
    expect(heading).to_contain_text("MissingAgent")
    expect(page.get_by_text("The run has not started")).to_be_visible()

    team.hire()
    expect(said).to_have_text(["early"])
    team.open()

    expect(said).to_have_text(["early", "late"])
    expect(heading).to_contain_text("AgentFailed The agent exited with code 3")
    expect(page.get_by_role("button", name="Cancel run")).to_have_count(0)


def test_cancel_asks_first_and_stops_the_run(page, team):
    team.hire()
    team.start(text="hold")
    team.reaches(phase="Running")
    page.goto(f"/agents/runs/{team.namespace}/run")

    page.get_by_role("button", name="Cancel run").click()
    expect(page.get_by_role("button", name="Keep it")).to_be_focused()
    page.get_by_role("button", name="Keep it").click()
    assert not team.get("AgentRun", "run")["spec"].get("cancel")
    page.get_by_role("button", name="Cancel run").click()
    page.get_by_role("button", name="Cancel the run").click()

    expect(page.locator(".run-heading .badge")).to_have_text("Cancelled")
    assert team.ends()["phase"] == "Cancelled"


def test_reader_is_not_offered_cancel(reader, team):
    team.start(agent="nobody")
    reader.goto(f"/agents/runs/{team.namespace}/run")

    expect(reader.locator(".run-heading")).to_contain_text("MissingAgent")
    expect(reader.get_by_role("button", name="Cancel run")).to_have_count(0)


def test_page_stays_with_its_run_when_another_takes_the_name(page, team):
    team.hire()
    team.start(text="echo the first; hold")
    page.goto(f"/agents/runs/{team.namespace}/run")
    expect(page.get_by_text("the first", exact=True)).to_be_visible()
    page.get_by_role("button", name="Cancel run").click()

    team.kubectl("delete", "agentrun", "run")
    team.start(agent="nobody")
    page.get_by_role("button", name="Cancel the run").click()

    expect(page.get_by_role("dialog")).to_contain_text("belongs to another run")
    expect(page.locator(".run-heading .badge")).to_have_text("Archived")
    page.goto(f"/agents/conversations?namespace={team.namespace}")
    page.get_by_role("link", name="run", exact=True).click()
    expect(page.get_by_text("the first", exact=True)).to_be_visible()


def test_workflow_shows_its_steps_and_which_of_them_speaks(page, team):
    team.kubectl("apply", "--filename", EXAMPLES / "workflow")
    page.goto(f"/agents/runs/{team.namespace}/plan-build-review")
    team.ends("plan-build-review", timeout=240)

    steps = [re.compile(f"^{name} .*Succeeded$") for name in ("plan", "build", "document")]
    steps.append(re.compile("^review .*SucceededIteration 2$"))
    expect(section(page, "Steps").get_by_role("listitem")).to_have_text(steps)
    said = page.get_by_role("article").filter(has_text="I will cache the lookup.")
    expect(said.locator(".tag")).to_have_text("build")


def test_run_links_to_its_issue(page, team):
    url = "https://github.example/acme/shop/issues/12"
    source = {"provider": "github", "externalId": "acme/shop#12", "url": url}
    team.start(agent="nobody", implementation={"inline": {"text": "true", "source": source}})
    page.goto(f"/agents/runs/{team.namespace}/run")
    expect(page.get_by_role("link", name="acme/shop#12")).to_have_attribute("href", url)


def test_only_web_addresses_and_stored_artifacts_are_links(page, team):
    team.start(agent="nobody", cancel=True)
    team.ends()
    artifacts = [
        {"name": "report", "url": "javascript:void 0", "error": "no such file"},
        {"name": "log", "key": "k", "error": "only its start was kept"},
    ]
    status = {"outputs": {"request": "https://example.com/pull/1"}, "artifacts": artifacts}
    page.goto(f"/agents/runs/{team.namespace}/run")
    expect(page.get_by_text("The run ended before its agent started.")).to_be_visible()

    team.patch("AgentRun", "run", "status", status=status)

    expect(section(page, "Outputs").get_by_role("link")).to_have_text("https://example.com/pull/1")
    expect(section(page, "Artifacts")).to_contain_text("no such file")
    expect(section(page, "Artifacts")).to_contain_text("logExpiredonly its start was kept")
    expect(section(page, "Artifacts").get_by_role("link")).to_have_count(0)


def test_page_shows_the_repository_with_its_setup_and_checks(page, team, git_server):  # noqa: F811
    team.hire()
    git_server.repository.is_public = True
    commands = {"setup": ["echo installed"], "checks": ["true", "echo '<b>wrong</b>'; false"]}
    url = git_server.repository.url
    team.create(manifests.repository(url=url, git={"push": False}, maxCheckRounds=0, **commands))
    team.start(text="touch new", repositoryRef={"name": "shop"})
    team.ends()

    page.goto(f"/agents/runs/{team.namespace}/run")

    expect(section(page, "Run")).to_contain_text("Repositoryshop")
    expect(section(page, "Checks")).to_contain_text(
        re.compile("passed: true.*    <b>wrong</b>", re.S)
    )
    expect(page.get_by_text("echo installed").first).to_be_visible()


def test_wrong_addresses_say_what_is_not_there(page, team):
    page.goto(f"/agents/runs/{team.namespace}/nothing")
    expect(page.get_by_role("alert")).to_contain_text(re.compile("Not found.*nothing"))
    for address in ("/agents/elsewhere", "/agents/runs/%E0/x"):
        page.goto(address)
        expect(page.get_by_text("There is no such page")).to_be_visible()


def test_page_shows_unpushed_work_and_the_run_that_was_resumed(page, team):
    team.hire()
    team.start(text="echo paid > work; exit 1")
    team.ends()
    name = team.resume("run", "true")
    page.goto(f"/agents/runs/{team.namespace}/{name}")

    section(page, "Run").get_by_role("link", name="run", exact=True).click()

    expect(section(page, "Unpushed work")).to_contain_text(f"jangar resume -n {team.namespace} run")
    with page.expect_download() as download:
        section(page, "Artifacts").get_by_role("link", name="changes").click()
    assert "+paid" in Path(download.value.path()).read_text()
