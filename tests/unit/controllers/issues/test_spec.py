"""The decisions of the controller that starts an issue's runs and reports on the issue."""

from datetime import datetime, timedelta

import pytest

from jangar.controllers.issues.runs import MAX_RESUMED_RUNS
from jangar.kube.workqueue import DONE
from jangar.sources.client import RateLimited, TrackerUnavailable
from jangar.sources.provider import Tracker
from jangar.sources.trackers import Trackers
from tests.support import deliveries, manifests
from tests.support.issues import OneIssue
from tests.support.project import TRIGGER

LABELLED = deliveries.github("labeled", 1, label="jangar")
COMMENTED = deliveries.github_comment("/jangar Add a test too.", 2, labels=["jangar"])
CLOSED = deliveries.github("closed", 3, labels=["jangar"])
SOURCE = {"trigger": TRIGGER, "report": {"enabled": True}}


class ScriptedTracker(Tracker):
    def __init__(self):
        self.allows, self.error, self.reading_error = True, None, None
        self.calls, self.comments = 0, []

    async def is_allowed(self, spec, request):
        self._count_call()
        return self.allows

    async def put_comment(self, spec, text):
        self._count_call()
        self.comments.append(text)
        return "1"

    async def add_comment(self, spec, key, text):
        self.comments.append(text)

    async def trusted_comments(self, spec, also_from):
        if self.reading_error:
            raise self.reading_error
        return []

    async def download(self, spec, url, limit):
        raise AssertionError("a controller downloads nothing")

    def _count_call(self):
        self.calls += 1
        if self.error:
            raise self.error


class Issue:
    """One issue's spec under a leader, written as the webhook server would write it."""

    def __init__(self, leader):
        self._leader, self._known = leader, OneIssue(**SOURCE)

    @property
    def name(self):
        return self._known.spec.name

    @property
    def status(self):
        return self._leader.status("ImplementationSpec", self.name)

    @property
    def answers(self):
        return [(each["outcome"], each.get("reason")) for each in self.status.get("answers", [])]

    @property
    def runs(self):
        objects = self._leader.kube.objects
        return [body for (kind, *_), body in objects.items() if kind.name == "AgentRun"]

    async def deliver(self, *events):
        spec = self._known.take(*events).spec
        body = spec.to_json()
        body["spec"]["issue"] = spec.spec.issue.to_json()  # The model does not serialize it.
        if self._leader.get("ImplementationSpec", self.name):
            await self._leader.patch("ImplementationSpec", self.name, spec=body["spec"])
        else:
            await self._leader.create(body | {"kind": "ImplementationSpec"})

    async def reconcile(self):
        return await self._leader.reconcile("implementationspecs", self.name)

    async def end_run(self, phase):
        name = self.runs[-1]["metadata"]["name"]
        await self._leader.patch("AgentRun", name, status={"phase": phase})

    async def resume(self, name, earlier=None, has_label=True):
        """Creates a run that resumes `earlier`, or else the newest run."""
        old = self.runs[-1]["metadata"]
        metadata = {"labels": self.runs[0]["metadata"]["labels"] if has_label else {}}
        resume_from = {"name": earlier or old["name"]}
        await self._leader.create(manifests.run(name, metadata=metadata, resumeFrom=resume_from))

    @property
    def phases(self):
        return [each.get("phase", each["outcome"]) for each in self.status["answers"]]


@pytest.fixture
def tracker(monkeypatch):
    async def sign_in(self, source):
        return tracker

    tracker = ScriptedTracker()
    monkeypatch.setattr(Trackers, "of", sign_in)
    return tracker


@pytest.fixture
async def issue(leader, tracker):
    await leader.create(manifests.source(**SOURCE))
    return Issue(leader)


@pytest.mark.parametrize(
    ("events", "is_allowed", "answers", "runs"),
    [
        ([LABELLED], True, [("Started", None)], 1),
        ([COMMENTED], True, [("Started", None)], 1),
        ([COMMENTED], False, [("Refused", "NotAllowed")], 0),
        ([LABELLED, COMMENTED], True, [("Started", None), ("Waiting", None)], 1),
        ([LABELLED, CLOSED], True, [("Dropped", "IssueClosed")], 0),
    ],
)
async def test_each_request_gets_an_answer(issue, tracker, events, is_allowed, answers, runs):
    tracker.allows = is_allowed
    await issue.deliver(*events)

    assert await issue.reconcile() == DONE

    assert (issue.answers, len(issue.runs)) == (answers, runs)
    assert bool(tracker.comments) == bool(runs)


async def test_waiting_comment_gets_its_run_when_the_one_in_flight_has_ended(issue):
    await issue.deliver(LABELLED, COMMENTED)
    await issue.reconcile()

    await issue.end_run("Failed")
    await issue.reconcile()

    assert [outcome for outcome, _ in issue.answers] == ["Started", "Started"]
    assert len(issue.runs) == 2


async def test_closing_the_issue_cancels_its_run(issue):
    await issue.deliver(LABELLED)
    await issue.reconcile()
    assert not issue.runs[0]["spec"].get("cancel")

    await issue.deliver(CLOSED)
    await issue.reconcile()

    assert issue.runs[0]["spec"]["cancel"]


@pytest.fixture
async def failed(issue):
    """An issue whose first run has failed."""
    await issue.deliver(LABELLED)
    await issue.reconcile()
    await issue.end_run("Failed")
    return issue


async def test_resumed_run_is_reported_and_a_comment_waits_for_it(failed, tracker, leader):
    await failed.resume("again")
    await failed.deliver(COMMENTED)
    await failed.reconcile()
    assert (failed.phases, len(failed.runs)) == (["Failed", "Pending", "Waiting"], 2)

    await failed.end_run("Succeeded")
    await leader.take_over()
    await failed.reconcile()

    assert (failed.phases, len(failed.runs)) == (["Failed", "Succeeded", "Pending"], 3)
    assert "- succeeded · `jangar logs -n default again`" in tracker.comments[-1]


async def test_chain_of_resumed_runs_is_found_at_once_and_outlives_the_runs(failed, leader):
    for name, phase in (("second", "Cancelled"), ("third", "Succeeded")):
        await failed.resume(name)
        await failed.end_run(phase)
    await failed.reconcile()
    await leader.delete("AgentRun", "second")
    await failed.reconcile()

    assert failed.phases == ["Failed", "Cancelled", "Succeeded"]
    assert failed.status["answers"][-1]["resumes"] == "second"


@pytest.mark.parametrize("options", [{"has_label": False}, {"earlier": "another-run"}])
async def test_run_that_is_not_the_issues_is_not_followed(failed, options):
    await failed.resume("again", **options)
    await failed.reconcile()
    assert failed.phases == ["Failed"]


async def test_resumed_runs_are_followed_up_to_a_limit(failed):
    for number in range(MAX_RESUMED_RUNS + 1):
        await failed.resume(f"again-{number}")
    await failed.reconcile()
    assert len(failed.phases) == 1 + MAX_RESUMED_RUNS


async def test_label_starts_nothing_beside_a_resumed_run(failed):
    await failed.resume("again")
    await failed.deliver(deliveries.github("labeled", 60, label="jangar"))
    await failed.reconcile()
    assert failed.answers[-1] == ("Dropped", "InFlight")


@pytest.mark.parametrize(("resumed_after", "is_cancelled"), [(-1, True), (1, False)])
async def test_only_a_later_close_cancels_a_resumed_run(
    failed, leader, resumed_after, is_cancelled
):
    await failed.deliver(CLOSED)
    closed_at = leader.get("ImplementationSpec", failed.name)["spec"]["issue"]["closedAt"]
    gap = datetime.fromisoformat(closed_at) - leader.clock.now()
    leader.clock.advance(seconds=gap.total_seconds() + resumed_after)
    await failed.resume("again")

    await failed.reconcile()

    assert failed.runs[-1]["spec"].get("cancel", False) is is_cancelled


async def test_deleted_run_is_not_made_again_by_a_new_leader(issue, leader):
    await issue.deliver(LABELLED)
    await issue.reconcile()

    await leader.delete("AgentRun", issue.runs[0]["metadata"]["name"])
    await leader.take_over()
    await issue.reconcile()

    assert (issue.answers, issue.runs) == ([("Started", "NotFound")], [])


async def test_comment_is_written_only_when_its_text_changes(issue, tracker):
    await issue.deliver(LABELLED)
    await issue.reconcile()
    await issue.reconcile()
    assert len(tracker.comments) == 1

    await issue.end_run("Succeeded")
    await issue.reconcile()

    assert ["succeeded" in text for text in tracker.comments] == [False, True]


@pytest.mark.parametrize(
    ("error_at", "waits"),
    [
        (lambda now: TrackerUnavailable("it is down"), [(4, 7), (8, 13), (16, 25)]),
        (lambda now: RateLimited("host", now + timedelta(seconds=600)), [(600, 601)] * 3),
    ],
    ids=["outage", "rate limit"],
)
async def test_failed_call_is_retried_when_it_is_due_and_not_before(
    issue, tracker, leader, error_at, waits
):
    await issue.deliver(COMMENTED)
    for calls, (least, most) in enumerate(waits, start=1):
        tracker.error = error_at(leader.clock.now())
        wait = ((await issue.reconcile()).look_again_at - leader.clock.now()).total_seconds()
        assert least <= wait <= most
        leader.clock.advance(seconds=wait - 1)
        await leader.take_over()
        await issue.reconcile()
        assert (tracker.calls, issue.runs) == (calls, [])
        leader.clock.advance(seconds=1)

    tracker.error = None
    assert await issue.reconcile() == DONE

    assert (len(issue.runs), issue.status.get("setback")) == (1, None)


async def test_run_waits_a_short_time_for_the_comments_and_then_starts_without(
    leader, issue, tracker
):
    tracker.reading_error = TrackerUnavailable("away", 503)
    await issue.deliver(LABELLED)
    assert (await issue.reconcile()).back_off and issue.runs == []

    leader.clock.advance(seconds=30)
    await issue.reconcile()
    assert len(issue.runs) == 1 and "IncompleteTask" in leader.events


async def test_each_question_is_posted_once(leader, issue, tracker):
    await issue.deliver(LABELLED)
    await issue.reconcile()
    for number in (1, 1, 2):
        question = {"number": number, "text": "Which, @all?", "askedAt": "2030-01-15T12:00:00Z"}
        await leader.patch(
            "AgentRun", issue.runs[0]["metadata"]["name"], status={"question": question}
        )
        await leader.take_over()
        await issue.reconcile()
    assert sum("Which, @\u200ball?" in each for each in tracker.comments) == 2


async def test_restored_spec_starts_no_run_again_and_edits_its_one_comment(issue, leader, tracker):
    await issue.deliver(LABELLED, COMMENTED)
    await issue.reconcile()
    name = issue.runs[0]["metadata"]["name"]
    await leader.reconcile(name=name)
    await issue.reconcile()
    comment, uid = issue.status["comment"]["id"], issue.runs[0]["metadata"]["uid"]

    await leader.restore(
        leader.dump("ImplementationSpec", issue.name), leader.dump("AgentRun", name)
    )
    await issue.reconcile()
    assert issue.phases == ["Pending", "Dropped"]
    await leader.reconcile(name=name)
    await issue.reconcile()

    assert issue.answers == [("Started", "Restored"), ("Dropped", "Restored")]
    assert (len(issue.runs), issue.status["answers"][0]["uid"]) == (1, uid)
    assert issue.status["comment"]["id"] == comment
    assert "failed (Restored)" in tracker.comments[-1]
    assert "Not started after a restore from a backup: 1 more" in tracker.comments[-1]

    await issue.deliver(deliveries.github_comment("/jangar Again.", 4, id=9, labels=["jangar"]))
    await issue.reconcile()
    assert len(issue.runs) == 2


async def test_restored_spec_starts_no_run_although_its_run_is_gone(issue, leader):
    await issue.deliver(LABELLED)
    await issue.reconcile()
    await issue.end_run("Succeeded")
    await issue.reconcile()
    await leader.patch("AgentRun", issue.runs[0]["metadata"]["name"], metadata={"finalizers": None})
    await leader.delete("AgentRun", issue.runs[0]["metadata"]["name"])

    await leader.restore(leader.dump("ImplementationSpec", issue.name))
    await issue.reconcile()

    assert (issue.phases, issue.runs) == (["Succeeded"], [])
