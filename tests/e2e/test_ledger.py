"""The ledger and `jangar get -l`, on the whole stack."""

import json
import shlex

import pytest

from tests.support import manifests, streams
from tests.support.shop import on_github
from tests.support.waiting import eventually


def spending(dollars):
    return f"printf %s {shlex.quote(streams.lines(streams.opencode_step(cost=dollars)))}\n"


def usage(team, by, *names):
    report = json.loads(team.jangar("usage", f"--by={by}", "-o", "json").stdout)
    return [(*group["key"].values(), *map(group.get, names)) for group in report["groups"]]


def test_cost_outlives_runs_that_are_deleted_while_postgres_or_the_operator_is_down(team, stack):
    team.hire(provider={"outputFormat": "opencode"})

    def start(name, text):
        team.start(name, text, metadata={"labels": {"case": name}})

    start("in-flight", spending(4) + 'touch "$SHARED/spent"; hold')
    eventually((team.folder / "spent").exists)
    stack.postgres.stop()
    start("outage", spending(2))
    team.ends("outage")
    team.delete("AgentRun", "outage")
    eventually(lambda: not team.get("AgentRun", "outage"))
    stack.operator.kill()
    team.delete("AgentRun", "in-flight")
    stack.operator.start()
    eventually(lambda: not team.get("AgentRun", "in-flight"), 120)
    stack.postgres.start()

    def has_both():
        found = usage(team, "label:case", "runs", "costUsd")
        assert found == [("in-flight", 1, 4), ("outage", 1, 2)]
        return True

    eventually(has_both, interval=1)


@pytest.mark.slow
def test_merged_pull_request_outlives_its_resources(team, tmp_path):
    with on_github(team, tmp_path) as shop:
        shop.hire("touch notes", autoMerge="merge")
        shop.connect()
        shop.labelled_issue()
        shop.waits_for("WaitingForReview", "opened")
        pull = shop.pull()
        shop.owner.set_check(pull["head"]["sha"], "test", "success")
        shop.owner.review(pull["number"], "APPROVED", "Fine.")
        eventually(lambda: shop.status().get("state") == "Merged", 120)
        for kind in ("AgentPullRequest", "AgentRun"):
            team.call("DELETE", team.path(kind), {"propagationPolicy": "Background"})
        eventually(lambda: not team.list("AgentRun"))

        [(repository, *figures)] = usage(team, "repository", "runs", "costUsd", "merged")

    assert repository.endswith(f"/{shop.owner.name}") and figures == [1, None, 1]


def test_get_selects_by_labels(team):
    for name, labels in {"a": {"team": "web"}, "b": {"team": "api"}, "c": {}}.items():
        team.create(manifests.run(name, agent="absent", metadata={"labels": labels}))

    def names(selector):
        table = team.jangar("get", "-l", selector).stdout
        return [line.split()[0] for line in table.splitlines()[1:]]

    assert names("team in (web, api),team!=api") == ["a"]
    assert names("!team") == ["c"]
    listed = json.loads(team.jangar("get", "runs", "--selector=team", "-o", "json").stdout)
    assert [each["metadata"]["name"] for each in listed["items"]] == ["a", "b"]
    assert "match team=ops" in team.jangar("get", "-l", "team=ops").stderr
    assert "is not a label selector" in team.jangar("get", "-l", "team in web", check=False).stderr
    assert "not both" in team.jangar("get", "a", "-l", "team", check=False).stderr
