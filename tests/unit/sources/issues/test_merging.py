from itertools import permutations

import pytest

from jangar.sources.issues.events import CUT_MARK, Rejected
from jangar.sources.issues.triggers import why_stale
from tests.support.deliveries import (
    github,
    github_comment,
    github_transfer,
    linear,
    linear_comment,
    sent_ago,
)
from tests.support.issues import OneIssue, event_of


def edit(at, old, new, **fields):
    return github("edited", at, body=new, changes={"body": {"from": old}}, **fields)


def seen(issue):
    work, stale = issue.work, why_stale(issue.spec, issue.source)
    return {
        "text": work.text,
        "labels": work.labels,
        "name": work.source.external_id,
        "url": work.source.url,
        "stale": stale and stale[0],
    }


def renamed(delivery):
    delivery.payload["repository"]["updated_at"] = "2026-04-01T00:00:00Z"
    return delivery


HISTORIES = {
    "a newer edit wins": (
        [github("opened", 0, body="a"), edit(5, "a", "b"), edit(9, "b", "c")],
        {"text": "c"},
    ),
    **{
        f"two edits in one second, to {last}": (
            [github("opened", 0, body="a"), edit(0, "a", first), edit(0, first, last)],
            {"text": last},
        )
        for first, last in ("bc", "cb")
    },
    "an edit and two labels in one second": (
        [
            github("opened", 0, body="a"),
            github("labeled", 0, label="x", body="a"),
            github("labeled", 0, label="y", labels=["y", "x"], body="a"),
            edit(0, "a", "b"),
        ],
        {"text": "b", "labels": ["x", "y"]},
    ),
    "two labels taken off in one second": (
        [
            github("opened", 0, labels=["x", "y"]),
            github("unlabeled", 1, label="x", labels=["y"]),
            github("unlabeled", 1, label="y"),
        ],
        {"labels": []},
    ),
    "closed in the second of its opening": (
        [github("opened", 0), github("closed", 0), github("assigned", 0)],
        {"stale": "IssueClosed"},
    ),
    "reopened": ([github("opened"), github("closed", 1), github("reopened", 2)], {"stale": None}),
    "deleted with no newer time": (
        [github("opened"), github("deleted"), github("assigned", 3)],
        {"stale": "IssueDeleted"},
    ),
    "a deleted comment is no deleted issue": (
        [github("opened"), github_comment("/jangar x", action="deleted")._replace(event="issues")],
        {"stale": None},
    ),
    "the repository renamed": (
        [github("opened"), renamed(github("pinned", repository="acme/store"))],
        {"name": "acme/store#12", "url": "https://github.example/acme/store/issues/12"},
    ),
    "transferred": (
        [github("opened", 0), edit(9, "true", "late"), *github_transfer(5, body="moved")],
        {"name": "acme/cart#3", "text": "moved", "stale": None},
    ),
    "moved to another team in Linear": (
        [linear("create"), linear("update", 0.001, key="OPS")],
        {"name": "OPS-142"},
    ),
    "removed in Linear, which sends no address": (
        [linear("create"), linear("remove", url=None)],
        {"stale": "IssueDeleted", "url": "https://linear.app/acme/issue/ENG-142/mend-the-cart"},
    ),
    "restored in Linear": (
        [linear("create"), linear("remove", 1), linear("restore", 2)],
        {"stale": None},
    ),
    "completed in Linear": (
        [linear("create"), linear("update", 1, state="completed")],
        {"stale": "IssueClosed"},
    ),
}


@pytest.mark.parametrize("name", HISTORIES)
def test_history_gives_one_result_in_any_order_and_a_repeat_writes_nothing(name):
    deliveries, wanted = HISTORIES[name]
    for order in permutations(deliveries):
        issue = OneIssue(deliveries[0].provider).take(*order)
        assert wanted.items() <= seen(issue).items()
        assert all(issue.take(each).ignored for each in order)


def test_issue_that_left_the_scope_is_not_revived_by_a_late_event():
    history = github("labeled", 1, label="Ready"), github("unlabeled", 2, label="Ready")
    for order in permutations(history):
        issue = OneIssue(scope={"labels": ["ready"]}).take(*order)
        assert seen(issue)["stale"] == "OutOfScope"
        assert not seen(issue.take(github("labeled", 3, label="READY")))["stale"]


def test_issue_that_was_transferred_out_of_scope_is_not_revived_by_a_late_event():
    transferred, _ = github_transfer(5)
    for order in permutations([github("labeled", 1, label="jangar"), transferred]):
        issue = OneIssue(scope={"repository": "acme/shop"}).take(*order)
        assert (seen(issue)["name"], seen(issue)["stale"]) == ("acme/cart#3", "OutOfScope")
    assert OneIssue(scope={"repository": "acme/other"}).take(transferred).spec is None


@pytest.mark.parametrize(
    ("delivery", "field", "matching", "other"),
    [
        (github("opened"), "repository", "ACME/Shop", "acme/shop2"),
        (github("opened"), "organization", "Acme", "shop"),
        (github("opened", labels=["A", "b"]), "labels", ["a", "B"], ["a", "c"]),
        (linear("create"), "team", "eng", "ops"),
        (linear("create"), "team", "ENGINEERING", "engineer"),
        (linear("create"), "organization", "ACME", "linear.app"),
        (linear("create"), "organization", "org-1", "org-2"),
        (linear("create", project={"name": "Straße"}), "project", "STRASSE", "road"),
        (linear("create", projectId="p-1"), "project", "p-1", "p-2"),
    ],
)
def test_scope_is_matched_in_any_letter_case(delivery, field, matching, other):
    assert OneIssue(delivery.provider, scope={field: matching}).take(delivery).spec
    outside = OneIssue(delivery.provider, scope={field: other}).take(delivery)
    assert (outside.spec, outside.ignored.split()[:2]) == (None, ["the", "issue"])


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({"body": None}, "Mend the cart"),
        ({"body": " \r\n"}, "Mend the cart"),
        ({"body": "a\r\n{{ b }}"}, "a\r\n{{ b }}"),
        ({"body": "a\0b\ud83d"}, "a\ufffdb\ufffd"),
        ({"body": "a" + "😀" * 40_000}, "a" + "😀" * 32_757 + CUT_MARK),
    ],
    ids=range(5),
)
def test_text_is_the_body_as_far_as_it_can_be_stored(fields, text):
    assert OneIssue().take(github("opened", **fields)).work.text == text


def test_overlong_title_and_label_list_are_cut():
    labels = [f"label-{number:03}" for number in range(150)]
    work = OneIssue().take(github("opened", title="é" * 999, labels=labels)).work
    assert (work.summary, work.labels) == ("é" * 256, labels[:100])


def test_what_people_added_to_the_spec_stays():
    issue = OneIssue().take(github("opened"))
    issue.work.acceptance_criteria = ["It works"]
    assert issue.take(edit(1, "true", "new")).work.acceptance_criteria == ["It works"]


def test_names_that_are_alike_once_shortened_stay_apart():
    names = {
        OneIssue(name="s" * 200 + end).take(github("opened", number=number)).spec.name
        for end in "ab"
        for number in (1, 2)
    }
    assert len(names) == 4
    assert max(map(len, names)) <= 63


@pytest.mark.parametrize("seconds", [-30, 0, 61, 3700, 7 * 3600 + 120])
def test_linear_retry_with_its_first_timestamp_is_taken(seconds):
    assert OneIssue("linear").take(sent_ago(linear("create"), seconds)).spec


@pytest.mark.parametrize("seconds", [-600, 8 * 3600 + 60])
def test_linear_delivery_from_outside_the_time_of_retries_is_refused(seconds):
    with pytest.raises(Rejected, match="a replay"):
        event_of(sent_ago(linear_comment("/jangar go"), seconds))


@pytest.mark.parametrize(
    ("delivery", "field"),
    [
        (github("opened", repository="../app"), "repository.full_name"),
        (github("opened", updated_at="soon"), "issue.updated_at"),
        (github("opened", updated_at="0001-01-01T00:00:00+14:00"), "issue.updated_at"),
        (linear("create", updatedAt="9999-12-31T23:59:59-12:00"), "data.updatedAt"),
        (github("opened", sender="../x"), "sender.login"),
        (linear("create", title=None), "data.title"),
        (linear("create")._replace(payload={"type": "Issue", "action": "x"}), "webhookTimestamp"),
    ],
)
def test_malformed_payload_is_refused_with_the_field(delivery, field):
    with pytest.raises(Rejected, match=field):
        event_of(delivery)
