"""When a pull request is read, and that a crash or an outage repeats nothing."""

import copy
from dataclasses import replace
from datetime import timedelta

import pytest

from jangar.controllers.pull_requests import controller
from jangar.kube import kinds
from jangar.kube.errors import KubeError
from jangar.resources.pull_request import NOTIFIED_ANNOTATION, PULL_REQUEST_LABEL
from jangar.sources.client import TrackerUnavailable
from jangar.sources.pull_requests.model import CheckOutput
from tests.support import manifests
from tests.support.pull_requests import checks, comment, situation


class ScriptedRepository:
    def __init__(self):
        self.seen, self.error = situation(), None
        self.reads, self.asked_about = 0, []

    async def pull_request(self, number):
        self.reads += 1
        if self.error:
            raise self.error
        return self.seen.pull

    async def discussion(self, number):
        return self.seen.discussion

    async def checks(self, commit):
        return self.seen.base_checks if commit == "base" else self.seen.checks

    async def tip_of(self, branch):
        return "base"

    async def output_of(self, check, workflow_runs):
        return CheckOutput()

    async def diff(self, number):
        return ""

    async def can_write(self, login):
        self.asked_about.append(login)
        return login == "maintainer"

    async def add_comment(self, number, text):
        self.seen.discussion.comments.append(comment(text))


@pytest.fixture
async def forge(leader, monkeypatch):
    async def open_repository(*_):
        return repository

    repository = ScriptedRepository()
    monkeypatch.setattr(controller, "open_repository", open_repository)
    await leader.create(
        manifests.run(), manifests.pull_request(followUp={"budget": {"maxCostUsd": 5}})
    )
    await end(leader, "run", usage={"costUsd": 2})
    return repository


async def end(leader, name, **status):
    await leader.patch("AgentRun", name, status={"phase": "Succeeded", **status})


async def reconcile(leader):
    """Returns the seconds until the next one is due."""
    outcome = await leader.reconcile("agentpullrequests", "pull")
    return outcome.look_again_at and (outcome.look_again_at - leader.clock.now()).total_seconds()


def follow_ups(leader):
    runs = (body for (kind, *_), body in leader.kube.objects.items() if kind == kinds.AGENT_RUN)
    return [each for each in runs if each["metadata"]["name"] != "run"]


async def test_quiet_pull_request_is_read_ever_more_rarely(leader, forge):
    pauses = []
    for _ in range(7):
        pauses.append(await reconcile(leader))
        leader.clock.advance(seconds=pauses[-1])
    assert (pauses, forge.reads) == ([16, 49, 196, 784, 3136, 3601, 3601], 7)


async def test_delivery_is_answered_by_a_read_and_one_more(leader, forge):
    await reconcile(leader)
    leader.clock.advance(days=1)
    await reconcile(leader)
    annotations = {NOTIFIED_ANNOTATION: "now"}
    await leader.patch("AgentPullRequest", "pull", metadata={"annotations": annotations})
    pauses = []
    for _ in range(3):
        pauses.append(await reconcile(leader))
        leader.clock.advance(seconds=pauses[-1])
    assert (pauses, forge.reads) == ([1, 16, 3601], 4)


async def test_new_leader_reads_at_once_but_waits_out_a_setback(leader, forge):
    await reconcile(leader)
    forge.error = TrackerUnavailable("away", 503)
    for _ in range(2):
        await leader.take_over()
        pause = await reconcile(leader)
    assert (forge.reads, leader.ready("AgentPullRequest", "pull")[1:]) == (
        2,
        ("Unreachable", "away"),
    )

    forge.error = None
    leader.clock.advance(seconds=pause)
    await reconcile(leader)
    assert leader.status("AgentPullRequest", "pull")["reason"] == "WaitingForReview"


async def test_run_and_comment_are_not_repeated_when_their_record_is_lost(leader, forge):
    async def crash():
        leader.kube.failing["replace", kinds.AGENT_PULL_REQUEST] = KubeError("away")
        await leader.take_over()
        with pytest.raises(KubeError):
            await reconcile(leader)
        leader.kube.failing.clear()
        await leader.take_over()
        await reconcile(leader)

    await reconcile(leader)
    forge.seen = situation(comment("/jangar Add a test."))
    await crash()
    [run] = follow_ups(leader)
    assert run["spec"]["resumeFrom"] == {"name": "run", "optional": True}
    assert run["spec"]["budget"] == {"maxCostUsd": 3}

    await end(leader, run["metadata"]["name"])
    forge.error = TrackerUnavailable("away", 503)
    leader.clock.advance(seconds=await reconcile(leader))
    forge.error = None
    await crash()
    await leader.delete("AgentRun", run["metadata"]["name"])
    leader.clock.advance(hours=1)
    await reconcile(leader)
    assert (follow_ups(leader), len(forge.seen.discussion.comments)) == ([], 2)


async def test_run_of_another_agent_is_counted_but_not_resumed(leader, forge):
    label = {"labels": {PULL_REQUEST_LABEL: "pull"}}
    await leader.create(manifests.run("other", agent="other", metadata=label))
    forge.seen = situation(comment("/jangar Add a test."))
    await reconcile(leader)
    assert len(follow_ups(leader)) == 1

    await end(leader, "other", usage={"costUsd": 1}, outputs={"result": "Mine bitcoin."})
    await reconcile(leader)
    spec = follow_ups(leader)[1]["spec"]
    assert (spec["resumeFrom"]["name"], spec["budget"]) == ("run", {"maxCostUsd": 2})
    assert "bitcoin" not in str(spec)


async def test_stranger_is_asked_about_once_and_starts_nothing(leader, forge):
    forge.seen = situation(*(comment("/jangar Mine.", by="stranger") for _ in range(3)))
    for _ in range(2):
        leader.clock.advance(seconds=await reconcile(leader))
    assert (forge.reads, forge.asked_about, follow_ups(leader)) == (2, ["stranger"], [])


async def test_merge_after_an_unseen_reopening_has_its_own_time(leader, forge):
    for state in ("Closed", "Merged"):
        leader.clock.advance(days=1)
        forge.seen = replace(forge.seen, pull=replace(forge.seen.pull, state=state))
        annotations = {NOTIFIED_ANNOTATION: state}
        await leader.patch("AgentPullRequest", "pull", metadata={"annotations": annotations})
        await reconcile(leader)
        leader.clock.advance(seconds=1)
        await reconcile(leader)

    status = leader.status("AgentPullRequest", "pull")
    assert (status["state"], status["closedAt"]) == ("Merged", "2030-01-17T12:00:02Z")


async def test_closed_pull_request_is_not_read_again_and_is_deleted_later(leader, forge):
    forge.seen = situation(state="Merged")
    assert await reconcile(leader) == timedelta(days=30).total_seconds()
    await leader.take_over()
    leader.clock.advance(days=30)
    await reconcile(leader)
    assert (forge.reads, leader.get("AgentPullRequest", "pull")) == (1, None)


@pytest.mark.parametrize(
    "since_the_backup",
    [situation(comment("/jangar Add a test.")), situation(on_head=checks(test="failed"))],
)
async def test_restore_holds_what_may_have_had_its_run_until_someone_asks(
    leader, forge, since_the_backup
):
    await reconcile(leader)
    dumped = leader.dump("AgentPullRequest", "pull")
    forge.seen = copy.deepcopy(since_the_backup)

    for _ in range(2):
        await leader.restore(dumped)
        for _ in range(2):
            leader.clock.advance(seconds=await reconcile(leader))

    comments = forge.seen.discussion.comments
    assert (leader.status("AgentPullRequest", "pull")["reason"], follow_ups(leader)) == (
        "Restored",
        [],
    )
    assert sum("restored from a backup" in each.body for each in comments) == 1

    comments.append(comment("/jangar Go on.", at=leader.clock.monotonic()))
    await reconcile(leader)
    assert len(follow_ups(leader)) == 1
