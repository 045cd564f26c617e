"""An issue, its pull request and their runs are restored from a backup that is out of date."""

import pytest

from tests.support import object_backups

pytestmark = pytest.mark.slow


def test_restore_repeats_no_run_comment_or_pull_request(team, shop):
    shop.hire(*(f"echo {number} > work" for number in range(4)), followUp={})
    shop.connect()
    owner, issue = shop.owner, shop.labelled_issue()
    number = shop.pull()["number"]
    shop.waits_for("WaitingForReview", "opened")
    owner.review(number, "REQUEST_CHANGES", "First.", [])
    shop.waits_for("ChangesRequested", "opened", "reviews")
    mark = shop.says(issue, "succeeded").splitlines()[0]
    dumped = object_backups.dump(team)
    owner.review(number, "REQUEST_CHANGES", "Second.", [])
    shop.waits_for("ChangesRequested", "opened", "reviews", "reviews")
    before = owner.comments(number)

    object_backups.lose(team)
    object_backups.restore(team, dumped)

    shop.waits_for("Restored", "opened", "reviews")
    assert owner.comments(number) == [*before, shop.says(number, "restored from a backup")]
    assert len((team.folder / "runs").read_text().split()) == 3

    owner.comment(number, "/jangar Go on.")
    shop.waits_for("ChangesRequested", "opened", "reviews", "request")
    assert "Go on." in shop.task(3)
    last_run = shop.status()["runs"][-1]["name"]
    assert owner.comments(issue) == [shop.says(issue, last_run)]
    assert shop.says(issue, last_run).startswith(mark)
    assert (len(owner.pulls()), len(team.list("AgentRun"))) == (1, 3)
