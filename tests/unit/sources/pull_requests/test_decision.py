"""What Jangar does next with a pull request that has no run in flight."""

from datetime import timedelta

import pytest

from jangar.resources.pull_request import PullRequestRun
from jangar.sources.pull_requests import decision, limits
from jangar.sources.pull_requests.decision import Merge, Start
from jangar.sources.pull_requests.feedback import MAX_REMARKS
from jangar.sources.texts.remarks import mark_of
from tests.support import manifests
from tests.support.clock import START
from tests.support.planning import model
from tests.support.pull_requests import HEAD, OLD_HEAD, checks, comment, on_line, review, situation

PASSED, FAILED = checks(test="passed"), checks(test="failed")
APPROVAL = review("approved", "Looks good.")
DISMISSED = review("withdrawn", "No.")


def pull_with(*runs, **spec):
    pull = model(manifests.pull_request(**{"followUp": {}} | spec))
    pull.metadata.creation_timestamp = START
    pull.status.runs = [run("opened"), *runs]
    return pull


def run(cause, phase="Succeeded", cost=0, **fields):
    return PullRequestRun(name=cause, cause=cause, phase=phase, usage={"costUsd": cost}, **fields)


def step(pull, seen, after=60):
    """The step when the situation has lasted for `after` seconds."""
    decision.note_problems(pull, seen, START)
    return decision.next_step(pull, seen, START + timedelta(seconds=after))


def outcome(pull, seen, after=60):
    found = step(pull, seen, after)
    return "merge" if isinstance(found, Merge) else found[0]


@pytest.mark.parametrize(
    ("seen", "wanted"),
    [
        (situation(on_head=FAILED), "checks"),
        (situation(on_head=FAILED, on_base=PASSED), "checks"),
        (situation(on_head=FAILED, on_base=FAILED), "BaseFails"),
        (situation(on_head=FAILED, on_base=checks(test="pending")), "ChecksPending"),
        (situation(on_head=FAILED, on_base=checks(deploy="pending")), "checks"),
        (situation(on_head=checks(a="failed", b="pending")), "ChecksPending"),
        (situation(has_conflict=True, on_head=checks(a="failed", b="pending")), "conflicts"),
        (situation(has_conflict=None), "WaitingForReview"),
        (situation(review("changes requested", "Rename it.")), "reviews"),
        (situation(review("changes requested")), "ChangesRequested"),
        (situation(on_line("Rename it.")), "reviews"),
        (situation(on_line(mark_of("a") + "Done.")), "WaitingForReview"),
        (situation(DISMISSED, on_line("Rename it.", of=DISMISSED.id)), "WaitingForReview"),
        (situation(DISMISSED, on_line("/jangar Do it.", of=DISMISSED.id)), "request"),
        (situation(APPROVAL), "Approved"),
        (situation(APPROVAL, on_line("A nit.", of=APPROVAL.id)), "reviews"),
        (situation(comment("Nice.")), "WaitingForReview"),
        (situation(comment("/jangar")), "request"),
        (situation(comment("/jangar Go.", at=-3600)), "WaitingForReview"),
        (situation(comment("> /jangar Go.")), "WaitingForReview"),
        (situation(is_draft=True), "Draft"),
    ],
)
def test_step_follows_from_what_was_read(seen, wanted):
    assert outcome(pull_with(), seen) == wanted


@pytest.mark.parametrize(
    ("follow_up", "wanted", "pieces"),
    [({}, "reviews", 3), ({"events": ["checks"]}, "checks", 1), ({"events": []}, "Conflict", 0)],
)
def test_one_run_gets_all_that_is_asked_for(follow_up, wanted, pieces):
    seen = situation(on_line("Rename it."), on_head=FAILED, has_conflict=True)
    found = step(pull_with(followUp=follow_up), seen)
    assert (found[0], len(found.feedback.ids) if isinstance(found, Start) else 0) == (
        wanted,
        pieces,
    )


def test_command_gets_all_open_feedback_even_without_follow_ups():
    seen = situation(on_line("Rename it."), comment("/jangar Do that."), on_head=FAILED)
    assert len(step(pull_with(followUp=None), seen).feedback.ids) == 3


@pytest.mark.parametrize(
    ("seen", "after", "wanted"),
    [
        (situation(on_head=FAILED), 1, "Settling"),
        (situation(has_conflict=True), 1, "Settling"),
        (situation(on_head=checks(a="failed", b="pending")), 15 * 60, "checks"),
    ],
)
def test_failure_waits_a_limited_time_for_more(seen, after, wanted):
    assert outcome(pull_with(), seen, after) == wanted


def test_old_head_that_shows_just_after_a_push_starts_nothing():
    pull = pull_with(run("checks", commit=HEAD, finished_at=START))
    stale = situation(head=OLD_HEAD, has_conflict=True)
    assert [outcome(pull, stale, after) for after in (10, 30)] == ["Settling", "conflicts"]


@pytest.mark.parametrize(
    ("phase", "rest"), [("Succeeded", "ChecksFailed"), ("Failed", "RunFailed")]
)
def test_feedback_starts_one_run_and_only_a_failed_run_hands_it_on(phase, rest):
    remark = on_line("Rename it.")
    given = step(pull_with(), situation(remark, on_head=FAILED)).feedback.ids
    pull = pull_with(run("reviews", phase, feedback=given))
    assert outcome(pull, situation(remark, on_head=FAILED)) == rest
    assert outcome(pull, situation(remark, on_head=FAILED, head=OLD_HEAD)) == "checks"

    again = step(pull, situation(remark, comment("/jangar"), on_head=FAILED)).feedback
    assert (remark in again.remarks, len(again.checks)) == (phase == "Failed", 1)


def test_remarks_over_the_limit_wait_for_the_next_run():
    seen = situation(*(on_line("No.", line) for line in range(MAX_REMARKS + 1)), comment("/jangar"))
    first = step(pull_with(), seen)
    second = step(pull_with(run("request", feedback=first.feedback.ids)), seen)
    assert (len(first.feedback.commands), len(second.feedback.ids)) == (1, 2)


@pytest.mark.parametrize(
    ("runs", "wanted", "left"),
    [
        ([run("checks", cost=4)], "checks", 6),
        ([run("checks"), run("request"), run("reviews")], "MaxRounds", 10),
        ([run("checks"), run("reviews", cost=5), run("request", cost=1)], "checks", 9),
        ([run("request", cost=10)], "BudgetExceeded", 0),
        ([run("checks", cost=11), run("request", cost=2)], "checks", 8),
    ],
)
def test_limits_count_from_the_request_that_ended_the_last_stop(runs, wanted, left):
    pull = pull_with(*runs, followUp={"maxRounds": 2, "budget": {"maxCostUsd": 10}})
    assert outcome(pull, situation(on_head=FAILED)) == wanted
    assert limits.allowance(pull, "checks").max_cost_usd == left
    assert outcome(pull, situation(comment("/jangar"))) == "request"
    assert limits.allowance(pull, "request").max_cost_usd > 0


def test_not_even_a_command_starts_a_run_past_the_last():
    pull = pull_with(*[run("request")] * (limits.MAX_RUNS - 1))
    assert outcome(pull, situation(comment("/jangar"))) == "MaxRuns"


@pytest.mark.parametrize(
    ("seen", "wanted"),
    [
        (situation(APPROVAL, on_head=PASSED), "merge"),
        (situation(review("changes requested"), APPROVAL, on_head=PASSED), "merge"),
        (situation(APPROVAL, review("commented"), on_head=PASSED), "merge"),
        (situation(review("approved", commit=OLD_HEAD), on_head=PASSED), "WaitingForReview"),
        (situation(review("approved", by="helper[bot]"), on_head=PASSED), "WaitingForReview"),
        (situation(APPROVAL, review("changes requested", by="other")), "ChangesRequested"),
        (situation(APPROVAL), "NotChecked"),
        (situation(APPROVAL, on_head=None), "NotChecked"),
        (situation(APPROVAL, on_head=checks(a="passed", b="pending")), "ChecksPending"),
        (situation(APPROVAL, on_head=FAILED, on_base=FAILED), "BaseFails"),
        (situation(APPROVAL, on_head=PASSED, is_blocked=True), "MergeBlocked"),
        (situation(APPROVAL, on_head=PASSED, has_conflict=None), "MergeBlocked"),
        (situation(APPROVAL, on_head=PASSED, is_draft=True), "Draft"),
        (situation(APPROVAL, comment("/jangar Wait."), on_head=PASSED), "request"),
    ],
)
def test_only_a_head_that_was_checked_and_approved_is_merged(seen, wanted):
    assert outcome(pull_with(autoMerge="squash"), seen) == wanted
