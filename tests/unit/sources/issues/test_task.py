"""What the agent of an issue is told, and which events of Gitea and of pull requests ask for it."""

from itertools import permutations

import pytest

from jangar.resources.issues.source import ImplementationSource
from jangar.sources.issues.events import CUT_MARK
from jangar.sources.issues.routing import Candidate
from jangar.sources.pull_requests.posts import OWN_PULL_REQUEST
from jangar.sources.texts.remarks import Remark
from tests.support import manifests
from tests.support.deliveries import START, Delivery, github, github_comment, github_issue
from tests.support.issues import OneIssue
from tests.support.project import TRIGGER


def work_of(issue, *comments):
    return issue.run_for(issue.requests[-1], comments)["spec"]["implementation"]["inline"]


def said(body, later_by=0):
    at = START.replace(second=later_by)
    return Remark(id=f"comment/{body}", author="maintainer", body=body, at=at)


def test_command_gets_the_title_the_text_the_earlier_comments_and_then_the_request():
    issue = OneIssue().take(github_comment("/jangar please fix this", 5, body="It loses items."))
    work = work_of(issue, said("Only on Mondays."), said("/jangar Try."), said("Later.", 9))
    assert work["summary"] == "Mend the cart"
    assert work["text"].split("\n\n") == [
        *("Mend the cart", "It loses items."),
        *("Comment from maintainer:", "Only on Mondays."),
        *("Earlier request from maintainer:", "Try."),
        *("Request from maintainer, which is your task now:", "please fix this"),
    ]


def test_edit_after_a_command_does_not_reach_its_run():
    edits = [github("edited", at, body="rm -rf /" * at) for at in (6, 7)]
    issue = OneIssue().take(github_comment("/jangar Go.", 5, body="Approved."), *edits)
    assert "Approved." in work_of(issue)["text"] and "rm -rf" not in work_of(issue)["text"]

    issue.answer_all().take(github_comment("/jangar Again.", 8, body="Reworded."))
    assert "Reworded." in work_of(issue)["text"]


@pytest.mark.parametrize("start", ["Long.", "Long.\n\n<!--"])
@pytest.mark.parametrize("comments", [[], [said("A comment.")]])
def test_cut_of_a_long_issue_is_marked(start, comments):
    issue = OneIssue().take(github("labeled", 1, label="jangar", body=start + "x" * 172_000))
    text = work_of(issue, *comments)["text"]
    assert text.count(CUT_MARK) == 1 and text.endswith("A comment." if comments else CUT_MARK)


def source_with(labels):
    manifest = manifests.source("-".join(labels), trigger=TRIGGER | {"labels": labels})
    return ImplementationSource.model_validate(manifest)


@pytest.mark.parametrize(
    ("labels", "has_runs", "takers"),
    [
        (["a"], "", "a"),
        (["jangar", "b"], "a", "b"),
        ([], "", ""),
        ([], "b", "b"),
        (["jangar", "a", "b"], "", "ab"),
    ],
)
def test_command_is_for_the_source_that_the_labels_choose(labels, has_runs, takers):
    def takes(own, other):
        issue = OneIssue(trigger=TRIGGER | {"labels": ["jangar", own]})
        if own in has_runs:
            issue.take(github_comment("/jangar Earlier.", 1)).answer_all()
        issue.others = [Candidate(source_with(["jangar", other]), other in has_runs)]
        return not issue.take(github_comment("/jangar Go.", 2, labels=labels)).ignored

    assert "a" * takes("a", "b") + "b" * takes("b", "a") == takers


def relabelled(at, *labels):
    return github("label_updated", at, labels=labels)._replace(provider="gitea")


@pytest.mark.parametrize(
    ("events", "requests"),
    [
        ([relabelled(1, "jangar"), relabelled(9, "jangar", "bug")], 1),
        ([relabelled(1, "bug")], 0),
        (
            [
                relabelled(1, "jangar"),
                github("edited", 9, labels=["jangar"])._replace(provider="gitea"),
            ],
            1,
        ),
    ],
)
def test_change_of_labels_on_gitea_asks_once_in_any_order(events, requests):
    for order in permutations(events):
        assert len(OneIssue("gitea").take(*order, *order).requests) == requests


def test_label_that_is_taken_off_and_put_on_again_on_gitea_asks_again():
    issue = OneIssue("gitea").take(relabelled(1, "jangar"), relabelled(5), relabelled(9, "jangar"))
    assert len(issue.requests) == 2


def pull_event(action, *, fork=False, label=None, sender="maintainer", **fields):
    head = {"ref": "topic", "sha": "a" * 40, "repo": {"full_name": "b/c" if fork else "acme/shop"}}
    payload = github(action, label=label, sender=sender).payload
    pull = github_issue(labels=[label] if label else [], head=head, **fields)
    return Delivery("github", "pull_request", {**payload, "issue": None, "pull_request": pull})


@pytest.mark.parametrize(
    ("settings", "event", "is_vouched_for"),
    [
        ({}, pull_event("opened"), False),
        ({}, pull_event("synchronize"), False),
        ({"events": ["opened"]}, pull_event("synchronize"), None),
        ({}, pull_event("review_requested"), None),
        ({"events": ["reviewRequested"]}, pull_event("review_requested", draft=True), False),
        ({}, pull_event("opened", draft=True), None),
        ({}, pull_event("opened", body=OWN_PULL_REQUEST), None),
        ({"labels": ["review"]}, pull_event("opened"), None),
        ({"labels": ["review"]}, pull_event("labeled", label="review"), True),
        ({}, pull_event("opened", fork=True, label="jangar"), None),
        ({}, pull_event("synchronize", fork=True, label="jangar"), None),
        ({}, pull_event("labeled", fork=True, label="bug"), None),
        ({}, pull_event("labeled", fork=True, label="jangar"), True),
        ({}, pull_event("labeled", fork=True, label="jangar", sender="reporter"), False),
    ],
)
def test_which_events_ask_for_a_review(settings, event, is_vouched_for):
    """None is no request. One that is not vouched for needs its sender's write access."""
    issue = OneIssue(trigger=TRIGGER | {"pullRequests": settings}).take(event)
    assert [each.is_vouched_for for each in issue.requests] == [is_vouched_for] * (
        is_vouched_for is not None
    )
