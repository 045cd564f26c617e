from itertools import permutations

import pytest

from jangar.sources.issues.events import Ignored, Rejected
from jangar.sources.issues.requests import KEPT, MAX_WAITING
from jangar.sources.issues.syncing import as_issue_comment
from jangar.sources.issues.triggers import why_dropped
from tests.support.deliveries import (
    github,
    github_comment,
    github_transfer,
    linear,
    linear_comment,
)
from tests.support.issues import OneIssue, event_of
from tests.support.project import TRIGGER

ON = {"labels": ["jangar"]}


def label(at, **fields):
    return github("labeled", at, label="jangar", **fields)


def test_five_events_in_a_second_ask_for_one_run():
    burst = [
        github("opened", 0, **ON),
        label(0),
        github("labeled", 0, label="bug", labels=["bug", "jangar"]),
        label(1, labels=["bug", "jangar"]),
        github("assigned", 1, labels=["bug", "jangar"]),
    ]
    assert {len(OneIssue().take(*order).requests) for order in permutations(burst)} == {1}


def test_run_gets_the_text_as_it_was_when_labelled_in_any_order():
    history = [label(1, body="approved"), github("edited", 2, body="rm -rf /", **ON)]
    for order in permutations(history):
        issue = OneIssue().take(*order)
        run = issue.run_for(issue.requests[0])
        assert issue.work.text == "rm -rf /"
        assert run["spec"]["implementation"]["inline"]["text"] == "approved"
        assert "rm -rf" not in str(run)


@pytest.mark.parametrize(
    "history",
    [
        [github("edited", 1, **ON)],
        [github("reopened", 1, **ON)],
        [github("labeled", 1, label="bug", labels=["bug", "jangar"])],
        [github("unlabeled", 2, label="jangar"), label(1)],
        [label(1, state="closed")],
        github_transfer(1, **ON),
        [github_comment("please /jangar go")],
        [github_comment("/jangars go")],
        [github_comment("/jangar ")],
        [github_comment("/jangar go", type="Bot")],
        [github_comment("/jangar go", action="edited")],
        [github_comment("/jangar go", pull_request={"url": "x"})],
        [linear("update", 1, **ON)],
        [linear("update", 1, labels=["jangar", "bug"], had=["jangar"])],
        [linear("create", creatorId=None, **ON)],
        [linear("create", externalUserCreatorId="from-slack", **ON)],
        [linear("create"), linear_comment("/jangar go", externalUserId="from-slack")],
        [linear("create"), linear_comment("/jangar go", botActor={"id": "bot"})],
    ],
)
def test_nothing_else_asks_for_a_run(history):
    assert OneIssue(history[0].provider).take(*history).requests == []


def test_trigger_needs_all_of_its_labels_in_any_letter_case():
    issue = OneIssue(trigger=TRIGGER | {"labels": ["Jangar", "ready"]})
    assert not issue.take(label(1)).requests
    assert issue.take(github("labeled", 9, label="READY", labels=["jangar", "READY"])).requests


@pytest.mark.parametrize(
    ("delivery", "is_vouched_for"),
    [
        (label(0), True),
        (label(0, sender="reporter"), False),
        (github("opened", sender="reporter", **ON), False),
        (label(0, sender="reporter", author_association="OWNER"), True),
        (github_comment("/jangar go"), False),
        (linear("update", had=[], **ON), True),
    ],
)
def test_github_is_asked_about_whoever_may_have_used_a_template(delivery, is_vouched_for):
    [request] = OneIssue(delivery.provider).take(delivery).requests
    assert request.is_vouched_for == is_vouched_for


def test_stranger_does_not_use_up_a_maintainers_labelling():
    issue = OneIssue().take(github("opened", sender="reporter", **ON), label(0))
    assert [each.by for each in issue.requests] == ["reporter", "maintainer"]


@pytest.mark.parametrize("again", [[github("unlabeled", 1, label="jangar"), label(1)], [label(60)]])
def test_labelling_again_asks_for_another_run_and_redelivery_does_not(again):
    issue = OneIssue().take(label(0)).answer_all().take(*again, label(0), *again)
    assert [each.text for each in issue.requests] == [None, "true"]
    assert len({each.run for each in issue.requests}) == 2


def test_close_calls_off_a_request_though_the_issue_is_open_again():
    history = [label(1), github("closed", 2, **ON), github("reopened", 3, **ON)]
    for order in (history, history[::-1]):
        issue = OneIssue().take(*order, github_comment("/jangar go on", 4))
        reasons = [why_dropped(issue.spec, issue.source, each) for each in issue.requests]
        assert reasons == ["IssueClosed", None]


def test_follow_up_keeps_the_name_that_a_linear_issue_had_at_its_first_run():
    issue = OneIssue("linear").take(
        linear("create", **ON),
        linear("update", 1, key="OPS", **ON),
        linear_comment("/jangar\ngo", 2),
    )
    run = issue.run_for(issue.requests[1])
    work = run["spec"]["implementation"]["inline"]
    assert (work["text"].split("\n")[-1], work["source"]["externalId"]) == ("go", "ENG-142")


def test_comment_on_a_pull_request_counts_for_the_issue_that_opened_it_in_its_repository():
    issue = OneIssue().take(label(0)).answer_all()

    def on(address):
        comment = github_comment("/jangar go", number=13, html_url=address, pull_request={"a": 1})
        return as_issue_comment(event_of(comment), [issue.spec])

    [answer] = issue.spec.status.answers
    answer.pull_request = "https://github.example/acme/shop/pull/13"
    assert on(answer.pull_request).issue_id == issue.work.issue.id
    answer.pull_request = "https://github.example/acme/cart/pull/13"
    for address in (answer.pull_request, "https://github.example/acme/shop/pull/14"):
        with pytest.raises(Ignored, match="no run of this source"):
            on(address)


def test_record_stays_bounded_and_a_forgotten_comment_does_not_run_again():
    issue = OneIssue()
    for at in range(KEPT + 10):
        issue.take(github_comment("/jangar go", at)).answer_all()
    assert len(issue.requests) == KEPT + 1
    assert issue.take(github_comment("/jangar go", 0)).ignored


def test_waiting_comments_are_limited_and_leave_room_for_a_labelling():
    issue = OneIssue().take(*(github_comment("/jangar go", at) for at in range(MAX_WAITING)))
    with pytest.raises(Rejected, match="20 requests"):
        issue.take(github_comment("/jangar go", 50))
    assert issue.take(label(51)).requests[-1].kind == "label"
    issue.answer_all("Refused").take(github_comment("/jangar go", 52))
    assert len(issue.requests) == 1
