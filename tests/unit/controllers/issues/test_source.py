"""The warning of a source whose Agent cannot clone, and when failed deliveries are asked for."""

from pathlib import Path

import pytest
import yaml

from jangar.sources.trackers import Trackers
from tests.support import manifests
from tests.support.planning import planned
from tests.support.project import TRIGGER

EXAMPLES = Path(__file__).parents[4] / "examples"
SOURCE = {"webhook": {"enabled": True}, "apiUrl": "https://api.github.com"}
SECRET = {"secretRef": {"name": "git"}}


@pytest.mark.parametrize(
    ("provider", "git", "missing"),
    [
        ("github", None, "git"),
        ("github", {"depth": 1}, "git.secretRef"),
        ("linear", SECRET, "git.url"),
        ("github", SECRET, None),
        ("github", {"push": False}, None),
    ],
)
async def test_source_warns_if_its_runs_would_get_no_repository(leader, provider, git, missing):
    source = manifests.source("issues", secret="api", provider=provider, trigger=TRIGGER, **SOURCE)
    await leader.create(manifests.secret("api", token="a"), source)
    await leader.create_agent(defaults={"git": git} if git else {})
    await leader.reconcile("implementationsources", "issues")

    status, reason, message = leader.ready("ImplementationSource", "issues")
    assert (status, reason) == ("True", "CannotClone" if missing else "Ready")
    assert leader.events == ["CannotClone"] * bool(missing)
    assert not missing or f"set {missing} in" in message


@pytest.mark.parametrize(
    ("template", "scope", "reason"),
    [
        ({"repositoryRef": {"name": "shop"}}, "acme/other", "Ready"),
        ({"repositoryRef": {"name": "other"}}, "acme/shop", "CannotClone"),
        ({}, "Acme/Shop", "Ready"),
        ({}, "acme/other", "CannotClone"),
    ],
)
async def test_source_does_not_warn_if_an_agent_repository_has_the_token(
    leader, template, scope, reason
):
    trigger = TRIGGER | {"runTemplate": TRIGGER["runTemplate"] | template}
    source = manifests.source(
        "issues", secret="api", trigger=trigger, scope={"repository": scope}, **SOURCE
    )
    git = {"url": "https://github.com/acme/shop.git", **SECRET}
    repository = source | {"kind": "AgentRepository", "metadata": {"name": "shop"}}
    await leader.create(
        manifests.secret("api", token="a"), source, repository | {"spec": {"git": git}}
    )
    await leader.create_agent()
    await leader.reconcile("implementationsources", "issues")

    assert leader.ready("ImplementationSource", "issues")[:2] == ("True", reason)


@pytest.mark.parametrize("cli", ["claude", "codex", "gemini", "opencode"])
def test_shipped_source_with_a_shipped_agent_opens_a_pull_request(cli):
    source, *objects = (
        yaml.safe_load((EXAMPLES / name).read_text())
        for name in (
            "github/source.yaml",
            f"agents/{cli}/provider.yaml",
            f"agents/{cli}/agent.yaml",
        )
    )
    issue = {"provider": "github", "url": "https://github.com/acme/shop/issues/12"}
    work = {"inline": {"text": "Mend it.", "source": issue}}
    git = source["spec"]["trigger"]["runTemplate"]["git"]

    pull = planned(
        manifests.run(agent=cli, implementation=work, git=git), *objects
    ).plan.git.pull_request
    assert (pull.reference, pull.follow_up.max_rounds) == ("Closes #12", 3)
    assert planned(manifests.run(agent=cli), *objects).plan.git is None


async def test_failed_deliveries_are_asked_for_after_a_refusal_and_every_hour(leader, monkeypatch):
    class Tracker:
        async def request_redelivery(self, source, asked):
            passes.append(leader.clock.monotonic())

        async def events_since(self, source, since):
            return None

    async def sign_in(*_):
        return Tracker()

    async def wait_until_due():
        due = (await leader.reconcile("redelivery", "issues")).look_again_at
        leader.clock.advance(seconds=(due - leader.clock.now()).total_seconds())

    passes = []
    monkeypatch.setattr(Trackers, "of", sign_in)
    await leader.create(manifests.source("issues", **SOURCE))
    for _ in range(2):
        await wait_until_due()
    await leader.reconcile("redelivery", "issues")

    queued = leader.record_queueing()
    for _ in range(3):
        status = {"lastUnavailableAt": leader.clock.now().isoformat()}
        await leader.patch("ImplementationSource", "issues", status=status)
        await wait_until_due()
        await leader.reconcile("redelivery", "issues")
    assert ("redelivery", "issues") in queued
    assert passes == [15, 3615, 3630, 3660, 3720]
