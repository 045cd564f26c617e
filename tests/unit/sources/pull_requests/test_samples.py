"""Deliveries about pull requests that were recorded from GitHub."""

import json

import pytest

from jangar.sources.registry import PROVIDERS
from tests.support.deliveries import SAMPLES, Delivery
from tests.support.issues import OneIssue
from tests.support.project import TRIGGER

FILES = sorted(SAMPLES.glob("github-pull-requests/*.json"))
REVIEWED = ("opened", "synchronize", "ready_for_review")


@pytest.fixture(params=FILES, ids=lambda path: path.stem)
def delivery(request):
    return Delivery(
        "github", request.param.name.split(".")[0], json.loads(request.param.read_text())
    )


def test_each_sample_names_the_pull_request_commit_or_branch_to_read(delivery):
    payload = delivery.payload
    activity = PROVIDERS["github"].parse_activity(delivery.headers(b""), payload)
    if "pull_request" in payload:
        wanted = payload["pull_request"]["number"], None, None
    elif delivery.event == "push":
        wanted = None, None, payload["ref"].removeprefix("refs/heads/")
    else:
        wanted = None, payload.get("sha") or payload[delivery.event]["head_sha"], None
    assert activity.repository_url == payload["repository"]["html_url"]
    assert (activity.number, activity.commit, activity.branch) == wanted


def test_only_a_new_head_asks_for_a_review_and_only_if_the_source_wants_them(delivery):
    assert OneIssue().take(delivery).ignored
    reviewed = OneIssue(trigger=TRIGGER | {"pullRequests": {}}).take(delivery)
    is_new_head = delivery.event == "pull_request" and delivery.payload["action"] in REVIEWED
    wanted = [delivery.payload["pull_request"]["head"]["sha"]] if is_new_head else []
    assert [each.head for each in reviewed.requests] == wanted
