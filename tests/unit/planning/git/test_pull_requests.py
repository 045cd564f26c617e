"""The fields that keep a pull request moving are under the Agent's and the policies' control."""

import pytest

from jangar.resources.reasons import Reason, RunError
from tests.support import manifests
from tests.support.planning import planned

URL = "https://git.example/teams/acme/shop.git"
GIT = {"url": "https://github.com/acme/shop.git", "secretRef": {"name": "git"}}


def plan_of(git, *objects, defaults=None, **spec):
    agent = manifests.agent(defaults={"git": GIT | (defaults or {})})
    return planned(manifests.run(git=git, **spec), agent, *objects).plan


def test_run_cannot_ask_for_a_merge_that_its_agent_does_not():
    with pytest.raises(RunError, match=r"spec\.git\.autoMerge widens") as refusal:
        plan_of({"autoMerge": "merge"})
    assert refusal.value.cause.reason is Reason.SECRET_NOT_ALLOWED


def test_follow_ups_and_merges_are_in_the_hash_and_are_risk_tags():
    choices = ({}, {"followUp": {}}, {"followUp": {"maxRounds": 9}}, {"autoMerge": "merge"})
    plans = [plan_of({}, defaults=each) for each in choices]
    assert len({each.hash for each in plans}) == 4
    tags = [each.facts[0]["risk_tags"] for each in plans]
    assert tags == [[], ["git-follow-up"], ["git-follow-up"], ["git-auto-merge"]]


@pytest.mark.parametrize(("git", "has_source"), [({"forge": "gitea"}, 0), ({"followUp": {}}, 1)])
def test_gitea_is_known_by_its_field_or_by_a_source(git, has_source):
    source = manifests.source(provider="gitea", apiUrl="https://git.example/teams/api/v1")
    plan = plan_of(git, *[source] * has_source, defaults={"url": URL}).git
    assert (plan.forge, plan.repository, bool(plan.pull_request)) == ("gitea", "acme/shop", True)


def test_optional_resume_of_a_run_that_is_gone_starts_afresh():
    assert plan_of({}, resumeFrom={"name": "gone", "optional": True}).resume is None
    with pytest.raises(RunError, match="does not exist"):
        plan_of({}, resumeFrom={"name": "gone"})
