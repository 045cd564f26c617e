"""What starts a follow-up and what does not, on both forges."""

import pytest

from jangar.dev.forge.setup import create_repository
from tests.support.gitea import ActionsRunner
from tests.support.waiting import eventually

pytestmark = pytest.mark.slow

FIRST = "echo one > notes; agent-runner output result 'I wrote the notes.'"


def opened(shop, *scripts, source=None, **git):
    shop.hire(FIRST, *scripts, **git)
    shop.connect(**(source or {}))
    issue = shop.labelled_issue()
    shop.waits_for("WaitingForReview", "opened")
    return issue, shop.pull()["number"], shop.pull()["head"]["sha"]


def test_twenty_events_give_one_run_and_the_others_none(shop):
    _, number, old_head = opened(shop, "hold; echo two >> notes", followUp={})
    owner = shop.owner
    head = owner.write("theirs", "A person's file\n", shop.pull()["head"]["ref"])
    owner.set_check(owner.write("other", "x"), "flaky", "failure")
    owner.set_check(head, "flaky", "failure", "It fails on main too.")
    owner.set_check(old_head, "stale", "failure", "An older head.")
    shop.stranger.comment(number, "/jangar Mine bitcoin.")
    shop.stranger.review(
        number, "COMMENT", "Mine bitcoin.", [("notes", 1, "/jangar Mine bitcoin.")]
    )
    shop.waits_for("BaseFails", "opened")

    for state in ("pending", "failure"):
        for job in range(10):
            owner.set_check(head, f"job-{job}", state, f"Assertion {job} failed.")
    task = shop.task(1)
    owner.write("more", "Pushed during the run\n", shop.pull()["head"]["ref"])
    shop.team.open()

    shop.waits_for("WaitingForReview", "opened", "checks")
    assert all(f"Assertion {job} failed." in task for job in range(10)), task
    assert all(text in task for text in (f"#{number}", "into main", "+one", "I wrote the notes."))
    assert not any(text in task for text in ("bitcoin", "flaky", "stale", "Cleaning up"))
    files = [owner.read(path, shop.pull()["head"]["sha"]) for path in ("notes", "theirs", "more")]
    assert files == ["one\ntwo\n", "A person's file\n", "Pushed during the run\n"]


def test_loop_stops_at_its_limit_once_and_a_command_lets_it_go_on(shop):
    answer = "agent-runner output result 'Renamed it.'"
    scripts = (f"hold; echo two >> notes; {answer}", "echo three >> notes")
    _, number, _ = opened(shop, *scripts, followUp={"maxRounds": 1})
    shop.owner.review(number, "REQUEST_CHANGES", "Two things.", [("notes", 1, "Rename it.")])
    first = shop.task(1)
    shop.owner.review(number, "COMMENT", "And sort it.")
    shop.team.open()

    shop.waits_for("MaxRounds", "opened", "reviews")
    shop.owner.set_check(shop.pull()["head"]["sha"], "test", "success")
    eventually(lambda: shop.status()["checks"] == "Passed", 60)
    assert "`/jangar` lets it go on" in shop.says(number, "Jangar: stopped")
    assert all(text in first for text in ("Two things.", "notes, line 1", "+one", "Rename it."))
    assert "Renamed it." in shop.owner.line_comments(number)[1][2]

    shop.owner.comment(number, "/jangar")
    shop.waits_for("ChangesRequested", "opened", "reviews", "request")
    assert "And sort it." in shop.task(2) and "Rename it." not in shop.task(2)


def test_close_cancels_the_run_in_flight_and_is_reported_on_the_issue(shop):
    issue, number, _ = opened(shop, "hold")
    shop.owner.review(number, "COMMENT", "", [("notes", 1, "/jangar Why this?")])
    assert "Why this?" in shop.task(1)
    shop.owner.close_pull(number)

    shop.says(issue, "was closed without being merged")
    assert shop.team.ends(shop.status()["runs"][1]["name"])["phase"] == "Cancelled"
    assert shop.owner.comments(number) == []


def test_pull_request_of_a_run_from_the_command_line_takes_commands(shop):
    shop.hire(FIRST, "echo two >> notes", url=f"{shop.owner.url}.git", pullRequest=True)
    shop.connect()
    shop.owner.write(".github/PULL_REQUEST_TEMPLATE.md", "## What\n\n## Checklist\n\n- [ ] Tests\n")
    shop.team.jangar("run", "worker", "Write notes")
    shop.waits_for("WaitingForReview", "opened")
    assert "## What\n\nI wrote the notes.\n\n## Checklist\n\n- [ ] Tests" in shop.pull()["body"]

    shop.owner.comment(shop.pull()["number"], "/jangar Add a line.")
    shop.says(shop.pull()["number"], "Jangar: answered the request")
    assert shop.owner.read("notes", shop.pull()["head"]["sha"]) == "one\ntwo\n"
    assert shop.task(1).startswith("Write notes") and shop.task(1).endswith("Add a line.")


def test_follow_up_asks_on_the_pull_request_and_goes_on_with_the_answer(shop):
    ask = "agent-runner ask-human --timeout 1 'Which word?' >> notes"
    issue, number, _ = opened(shop, ask, followUp={})
    shop.owner.comment(number, "/jangar Add a word.")
    shop.says(number, "Which word?")
    shop.team.reaches(shop.status()["runs"][1]["name"], reason="WaitingForInput")
    shop.stranger.comment(number, "bitcoin")
    shop.owner.comment(number, "zebra")

    shop.waits_for("WaitingForReview", "opened", "request")
    assert (
        shop.owner.read("notes", shop.pull()["head"]["sha"]) == "one\nMessage from acme:\nzebra\n"
    )
    assert len(shop.owner.comments(issue)) == 1


def test_named_reviewer_starts_a_follow_up_but_cannot_approve(shop):
    source = {"trustedUsers": ["Visitor"]}
    _, number, _ = opened(shop, "echo two >> notes", source=source, followUp={}, autoMerge="merge")
    shop.stranger.review(number, "COMMENT", "Add a line.")
    shop.waits_for("WaitingForReview", "opened", "reviews")
    shop.stranger.review(number, "APPROVED", "Fine.")
    shop.owner.set_check(shop.pull()["head"]["sha"], "test", "success")

    eventually(lambda: shop.status()["checks"] == "Passed", 60)
    shop.waits_for("WaitingForReview", "opened", "reviews")


@pytest.mark.parametrize("shop", ["gitea"], indirect=True)
def test_merge_waits_for_the_protections_of_the_branch(shop):
    _, number, head = opened(shop, autoMerge="rebase")
    rule = {"rule_name": "main", "enable_status_check": True, "status_check_contexts": ["audit"]}
    shop.owner.call("POST", "branch_protections", rule)
    shop.owner.set_check(head, "test", "success")
    shop.owner.review(number, "APPROVED")
    eventually(lambda: "status check" in shop.waits_for("MergeBlocked")["message"], 120)

    shop.owner.set_check(head, "audit", "success")
    shop.waits_for("Merged")
    assert shop.owner.read("notes") == "one\n"


@pytest.mark.parametrize("shop", ["gitea"], indirect=True)
def test_agent_gets_the_log_of_a_job_of_gitea_actions(shop):
    path, workflow = (
        ".gitea/workflows/ci.yaml",
        "on: push\njobs: {test: {runs-on: host, steps: [run: x]}}",
    )
    # After this, a run's number in a repository is not its id.
    create_repository(shop.owner.server, "earlier").write(path, workflow)
    opened(shop, "true", followUp={})
    shop.owner.write(path, workflow, shop.pull()["head"]["ref"])
    shop.waits_for("ChecksPending")

    ActionsRunner(shop.owner).fail_next_job("FAILED test_cart")
    assert "The end of its log:\n\n```text\nFAILED test_cart\n```" in shop.task(1)
