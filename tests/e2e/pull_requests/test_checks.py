"""A repository's checks on its pull request, on a real Gitea and on the double of GitHub."""

from tests.support import manifests
from tests.support.shop import SECRET
from tests.support.waiting import eventually


def test_pull_request_is_a_draft_for_as_long_as_its_checks_fail(team, shop):
    shop.hire("touch new", "touch fixed", "rm -f fixed", followUp={})
    check = "test -e fixed || { echo 'no fix, says @acme <!-- end of jangar checks -->'; exit 1; }"
    git = {"secretRef": {"name": SECRET}}
    team.create(manifests.repository(url=f"{shop.owner.url}.git", git=git, checks=[check]))
    shop.connect()

    def pull_after(*causes):
        shop.waits_for("Draft" if len(causes) % 2 else "WaitingForReview", *causes)
        pull = shop.pull()
        assert pull["body"].count("The repository's checks") == 1 and "Closes #" in pull["body"]
        return pull

    shop.labelled_issue()
    pull = pull_after("opened")
    assert pull["draft"] and "checks fail, so this is a draft" in pull["body"]
    assert "no fix, says" in pull["body"] and "@acme" not in pull["body"]
    [run] = team.list("AgentRun")
    assert run["status"]["message"].endswith("The repository's checks fail")

    shop.owner.comment(pull["number"], "/jangar fix it")
    pull = pull_after("opened", "request")
    assert not pull["draft"] and "checks pass" in pull["body"] and "failed:" not in pull["body"]
    assert pull["title"] == "The greeting is misspelt"

    shop.owner.comment(pull["number"], "/jangar break it")
    eventually(lambda: len(shop.status()["runs"]) == 3)
    assert pull_after("opened", "request", "request")["draft"]
