import re
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from jangar.resources.issues.issue import Answer
from jangar.sources.issues.report import report_on
from jangar.sources.issues.triggers import started
from tests.support import manifests
from tests.support.deliveries import github
from tests.support.issues import OneIssue
from tests.support.planning import model


def report(*answers, public_url="https://jangar.example/"):
    spec = OneIssue().take(github("opened")).spec
    spec.status.answers = [
        Answer(**{"request": "r", "outcome": "Started", "run": "shop-12", "uid": "u", **each})
        for each in answers
    ]
    return report_on(spec, public_url, ["github.com"])


def test_report_tells_the_last_run_what_waits_and_what_went_before():
    link = "[Conversation](https://jangar.example/agents/runs/default/shop-12?uid=u)"
    pull = "https://github.com/acme/shop/pull/13"
    assert report(
        {"phase": "Failed", "reason": "Timeout"},
        {"phase": "Succeeded", "reason": "Completed", "cost_usd": 0.416, "pull_request": pull},
        {"outcome": "Waiting"},
    ).split("\n\n") == [
        "**Jangar: succeeded**",
        f"[Pull request 13]({pull}) · $0.42 · {link}",
        "Queued after it: 1 more.",
        f"Earlier runs:\n- failed (Timeout) · {link}",
    ]


def test_report_gives_the_command_where_the_ui_has_no_public_address():
    assert report({}, public_url=None) == "**Jangar: queued**\n\n`jangar logs -n default shop-12`"


def test_refused_request_gets_no_report():
    assert report({"outcome": "Refused"}, {"outcome": "Dropped"}) is None


@pytest.mark.parametrize(
    "address",
    [
        "https://elsewhere.example/acme/shop/pull/1",
        "https://github.com/acme/shop/pull/1) @everyone",
        "javascript:alert(1)",
    ],
)
def test_only_a_pull_request_on_an_allowed_host_is_linked(address):
    assert report({"pull_request": address}) == report({})


PIECES = [
    "```",
    "`",
    "~~~",
    "\n",
    "\r",
    " ",
    "@acme/team",
    "<b>",
    "https://linear.app/a/profiles/b",
]


@given(st.lists(st.sampled_from(PIECES), min_size=1).map("".join))
def test_agent_text_stays_in_its_code_block_and_mentions_nobody(said):
    text = report({"phase": "Failed", "reason": "AgentFailed", "message": said})
    blocks = [each.type for each in MarkdownIt().parse(text) if not each.nesting]
    assert blocks == ["inline", "inline", "fence"]
    assert not re.search(r"@\w|linear\.app", text)


@pytest.mark.parametrize(
    ("checkpoint", "words"),
    [
        ({"key": "k"}, "To go on: `jangar resume -n default shop-12`"),
        ({"key": "k", "error": "nats://inside"}, "only a part is kept"),
        ({"error": "nats://inside"}, "could not be kept"),
    ],
)
def test_report_says_what_became_of_unpushed_work(checkpoint, words):
    status = {"phase": "Failed", "checkpoint": checkpoint | {"message": "nats://inside"}}
    run = model(manifests.run("shop-12") | {"status": status})
    text = report(started(SimpleNamespace(id="r"), run).model_dump())
    assert words in text and "inside" not in text
