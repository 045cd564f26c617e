"""The whole way, with the examples: from a signed delivery to a branch on a real git server, and
to a pull request and a comment on the trackers' doubles."""

from pathlib import Path

import pytest
import yaml

from tests.support import deliveries as sent
from tests.support.github import TOKEN, app_secret
from tests.support.linear import API_KEY, LinearDouble
from tests.support.manifests import secret
from tests.support.project import Project, says

EXAMPLES = Path(__file__).parents[3] / "examples"


def example(team, provider):
    """Apply its Agent, and return its source's spec, for a test to aim at a double."""
    team.kubectl("apply", "-f", EXAMPLES / provider / "agent.yaml")
    spec = yaml.safe_load((EXAMPLES / provider / "source.yaml").read_text())["spec"]
    return {field: spec[field] for field in ("provider", "scope", "trigger", "report")}


@pytest.mark.parametrize(
    "credentials", [lambda: {"token": TOKEN}, app_secret], ids=["token", "app"]
)
def test_github_issue_becomes_a_pull_request_that_a_comment_adds_to(team, git_server, credentials):
    git_server.roles["maintainer"] = "write"
    source = example(team, "github")
    del source["trigger"]["runTemplate"]["git"]  # With followUp, the pull request takes comments.
    project = Project(team, git_server, "github", credentials=credentials(), **source)
    issue = {"server": git_server.url, "labels": ["jangar"], "body": "It loses items."}

    project.take(sent.github("labeled", label="jangar", **issue))
    project.answers("Succeeded")
    [pull] = git_server.pulls["acme/shop"]
    assert (pull["head"]["ref"], pull["base"]["ref"]) == ("jangar/issue-12", "main")
    says(lambda: git_server.comments["acme/shop", 12], f"({pull['html_url']})")

    on_pull = {"number": pull["number"], "html_url": pull["html_url"], "pull_request": {"a": 1}}
    project.take(sent.github_comment("/jangar Add a test.", 5, **on_pull))
    project.answers("Succeeded", "Succeeded")
    notes = git_server.repository.files("jangar/issue-12")["NOTES.md"]
    assert notes.startswith("Mend the cart\n\nIt loses items.\nMend the cart\n\nIt loses items.\n")
    assert pull["html_url"] in notes and notes.endswith("Add a test.\n")
    assert "NOTES.md" not in git_server.repository.files("main")
    assert [each["title"] for each in git_server.pulls["acme/shop"]] == ["Mend the cart"]
    says(lambda: git_server.comments["acme/shop", 12], "Earlier runs")


def test_linear_issue_becomes_a_pull_request(team, git_server):
    source = example(team, "linear")
    team.create(secret("github", token=TOKEN))
    git = {"url": git_server.repository.url, "pullRequest": True}
    team.patch("Agent", "note-taker", spec={"defaults": {"git": git}})
    with LinearDouble() as linear:
        project = Project(team, linear, "linear", credentials={"token": API_KEY}, **source)
        project.take(sent.linear("create", labels=["jangar"], description="It loses items."))
        project.answers("Succeeded")
        [pull] = git_server.pulls["acme/shop"]
        says(lambda: list(linear.comments.values()), f"({pull['html_url']})")
    assert "It loses items." in git_server.repository.files("jangar/eng-142")["NOTES.md"]
