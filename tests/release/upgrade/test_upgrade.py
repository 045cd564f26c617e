"""A release leaves work in every state, and the checkout takes it over.

The upgrade is performed once for each release, in `scenario.py`. Each test judges one promise.
"""

import json
import re
from collections import Counter

import pytest

from tests.release.upgrade import work
from tests.release.upgrade.installation import GROUP, new_installation
from tests.release.upgrade.scenario import Upgrade
from tests.release.upgrade.versions import RELEASES, output_of
from tests.support.project import says
from tests.support.waiting import eventually

pytestmark = [pytest.mark.slow, pytest.mark.long]


@pytest.fixture(scope="module", params=RELEASES)
def upgrade(request, tmp_path_factory):
    with new_installation(tmp_path_factory.mktemp("upgrade"), RELEASES[request.param]) as site:
        yield Upgrade(site).perform()


@pytest.fixture
def site(upgrade):
    return upgrade.site


@pytest.fixture
def shop(upgrade):
    return upgrade.team


def as_before(now, before):
    """`now` without the keys that `before` lacks, since a later version may add any."""
    if isinstance(now, dict) and isinstance(before, dict):
        return {key: as_before(now[key], before[key]) for key in before if key in now}
    if isinstance(now, list) and isinstance(before, list) and len(now) == len(before):
        return [as_before(*pair) for pair in zip(now, before, strict=True)]
    return now


def succeeded(team, run):
    status = team.status(run)
    assert status.get("phase") == "Succeeded", status
    return status


def conversation(site, run, attempts=1):
    """The texts of a run's messages, once each of its attempts has sent its last."""

    def is_whole():
        messages = site.messages(run)
        assert sum(bool(each["attrs"].get("final")) for each in messages) == attempts, messages
        return messages

    messages = eventually(is_whole)
    assert [each for each in messages if each["gap"]] == []
    return [each["content"] for each in messages]


def numbered(texts):
    return [text for text in texts if re.fullmatch(r"line \d+", text)]


def expected_runners(site):
    """Each start of an agent that there should be, and the version of its runner."""
    issues = (work.run_of(site.team, issue) for issue in (work.DONE_ISSUE, work.BUSY_ISSUE))
    old = ("succeeded", "failed", "running", "unwatched", "unwanted", "retrying", *issues)
    on_old_workers = ("pool-succeeded", "pool-running", "pool-unwanted")
    on_old_workers += ("pool-new", "approval-pool")
    new = ("queued", "approval-job", "approved-early", "pool-ordered", "from-old-cli")
    return {
        **{(run, "", 1): site.old for run in (*old, *on_old_workers)},
        **{(run, "", 1): site.new for run in new},
        ("retrying", "", 2): site.new,
        ("workflow", "plan", 1): site.old,
        ("workflow", "code", 1): site.old,
        ("workflow", "test", 1): site.new,
        ("signalled", "ship", 1): site.new,
        ("approval-workflow", "first", 1): site.new,
        ("approval-workflow", "second", 1): site.new,
    }


def test_each_agent_had_the_runner_and_the_tools_of_the_expected_version(site, shop):
    """`Installation` checks the version of each other process as it starts that process."""
    found = {each[:3]: (each.package, each.programs) for each in work.executions(shop)}
    expected = expected_runners(site).items()
    assert found == {start: (version.package, version.programs) for start, version in expected}


class TestEverythingReadsWhole:
    def test_objects_of_every_kind_keep_their_specs(self, upgrade, site):
        before, now = upgrade.objects_before, site.objects()
        assert {kind for kind, _ in before} == upgrade.kinds_before
        edited = {("AgentPool", "pods"): {"capabilities": ["gpu"]}}
        edited |= {("AgentRun", name): {"priority": 1} for name in upgrade.waiting_after}
        edited |= {("AgentRun", name): {"cancel": True} for name in ("unwanted", "pool-unwanted")}
        for key, old in before.items():
            spec = old["spec"] | edited.get(key, {})
            assert now[key]["metadata"]["uid"] == old["metadata"]["uid"], key
            assert as_before(now[key]["spec"], spec) == spec, key

    def test_new_crds_accept_every_old_spec(self, upgrade, shop):
        # The API server does not check again what it has stored, so each is offered as new.
        copies = [
            {"apiVersion": f"{GROUP}/v1alpha1", "kind": kind, "spec": old["spec"]}
            | {"metadata": {"name": f"copy-of-{name}"}}
            for (kind, name), old in upgrade.objects_before.items()
        ]
        listed = json.dumps({"apiVersion": "v1", "kind": "List", "items": copies})
        created = shop.kubectl(
            "create", "--dry-run=server", "--validate=strict", "-f-", stdin=listed
        )
        assert len(created.stdout.splitlines()) == len(copies)

    def test_finished_runs_keep_their_statuses(self, upgrade, shop):
        for name in upgrade.served_before:
            before = upgrade.objects_before["AgentRun", name]["status"]
            assert as_before(shop.status(name), before) == before
        status = succeeded(shop, "succeeded")
        assert (status["outputs"], status["usage"]["costUsd"]) == ({"summary": "Fed them"}, 0.5)
        assert (shop.status("failed")["phase"], shop.status("failed")["exitCode"]) == ("Failed", 3)

    @pytest.mark.parametrize("part", ["run", "messages", "artifacts"])
    def test_api_serves_finished_runs_as_the_release_did(self, upgrade, part):
        for name, before in upgrade.served_before.items():
            assert before[part]
            assert as_before(upgrade.read_back(name)[part], before[part]) == before[part]

    def test_new_cli_reads_an_old_conversation_and_its_long_message(self, site):
        printed = output_of(site.jangar(site.new, "logs", "succeeded", "-o", "json"))
        texts = [json.loads(line)["content"] for line in printed.splitlines()]
        assert numbered(texts) == work.lines(1, 50)
        assert texts.count(work.LONG_MESSAGE) == 1

    def test_new_cli_downloads_an_old_artifact(self, site):
        assert output_of(site.jangar(site.new, "artifacts", "succeeded", "report")) == work.REPORT

    def test_old_messages_are_found_by_search(self, site):
        assert "No luck." in output_of(site.jangar(site.new, "search", "luck", "--run=failed"))

    def test_new_run_recalls_what_old_runs_remembered(self, shop):
        recalled = (shop.folder / "recalled").read_text()
        for entry in ("Zebras need hay.", "Fed them", "Lions need shade."):
            assert entry in recalled

    @pytest.mark.parametrize(("run", "text"), [("running", "Use tabs."), ("queued", "Use spaces.")])
    def test_unread_mail_is_delivered_and_read_mail_is_not(self, shop, run, text):
        assert (shop.folder / f"read-by-{run}").read_text() == f"Message from admin:\n{text}\n"

    def test_unread_stream_messages_are_stored_once_and_in_order(self, upgrade, site):
        assert upgrade.stored_before["nightly"] == ""
        assert numbered(conversation(site, "nightly")) == work.lines(1, 30)

    def test_new_runner_sends_what_an_old_outbox_holds(self, upgrade, site, shop):
        env = upgrade.outside_env("weekly", site.credentials(site.new, "publisher", "weekly"))
        assert shop.said("weekly") == ""
        replay = site.new.run("agent-runner", "dlq", "replay", env=env)
        assert output_of(replay) == "replayed 32\n"
        assert numbered(conversation(site, "weekly")) == work.lines(1, 30)


class TestNothingHappensTwice:
    def test_each_attempt_started_its_agent_once(self, site, shop):
        starts = Counter(each[:3] for each in work.executions(shop))
        assert starts == dict.fromkeys(expected_runners(site), 1)

    def test_issues_get_no_second_run(self, upgrade, shop):
        before = {name for kind, name in upgrade.objects_before if kind == "AgentRun"}
        now = {run["metadata"]["name"] for run in shop.list("AgentRun")}
        assert now == before | {"pool-new", "from-old-cli"}

    def test_issues_get_no_second_comment_and_the_first_is_brought_up_to_date(self, upgrade, site):
        for issue in (work.DONE_ISSUE, work.BUSY_ISSUE):
            says(lambda issue=issue: work.comments(site.github, issue), "Jangar: succeeded")
        calls = site.github.calls[upgrade.github_calls_before :]
        assert {call.method for call in calls} - {"GET"} == {"PATCH"}


class TestUnfinishedWorkFinishes:
    def test_running_run_loses_no_message_or_artifact(self, upgrade, site, shop):
        assert numbered(upgrade.stored_before["running"].splitlines()) == work.lines(1, 20)
        assert succeeded(shop, "running")["attempt"] == 1
        assert numbered(conversation(site, "running")) == work.lines(1, 60)
        assert site.read("running", "/artifacts/report") == b"late\n"

    def test_run_that_ended_with_no_operator_gets_its_result(self, upgrade, site, shop):
        assert upgrade.objects_before["AgentRun", "unwatched"]["status"]["phase"] == "Running"
        assert succeeded(shop, "unwatched")["outputs"] == {"answer": "42"}
        assert site.read("unwatched", "/artifacts/report") == b"alone\n"

    def test_queued_run_waits_for_the_slot_that_an_old_run_holds(self, upgrade, shop):
        assert upgrade.waiting_after["queued"]["reason"] == "ConcurrencyLimit"
        succeeded(shop, "queued")

    def test_retry_keeps_its_time(self, upgrade):
        before = upgrade.objects_before["AgentRun", "retrying"]["status"]
        after = upgrade.waiting_after["retrying"]
        assert (after["reason"], after.get("retryAt")) == ("Retrying", before["retryAt"])

    def test_new_runner_retries_by_the_plan_that_the_release_stored(self, upgrade, site, shop):
        before = upgrade.objects_before["AgentRun", "retrying"]["status"]
        status = succeeded(shop, "retrying")
        assert (status["attempt"], status["plan"]["hash"]) == (2, before["plan"]["hash"])
        said = Counter(conversation(site, "retrying", attempts=2))
        by_each_attempt = (
            *("edition first, branch größe, key ***", "stdin for retrying"),
            *("prompt Be brief.", "budget 1000", "Zebras need hay."),
        )
        assert {text: said[text] for text in by_each_attempt} == dict.fromkeys(by_each_attempt, 2)
        assert site.read("retrying", "/artifacts/report") == b"attempt 2\n"

    def test_workflow_goes_on_with_the_outputs_of_its_old_steps(self, site, shop):
        steps = succeeded(shop, "workflow")["workflow"]["steps"]
        assert [each["phase"] for each in steps] == ["Succeeded"] * 3
        assert "a small cache" in conversation(site, "workflow", attempts=3)

    def test_parked_workflow_waits_until_it_is_signalled(self, upgrade, site, shop):
        assert upgrade.waiting_after["signalled"]["reason"] == "WaitingForSignal"
        succeeded(shop, "signalled")
        assert "to prod" in conversation(site, "signalled")

    def test_old_pod_of_a_pool_finishes_its_run_and_is_replaced(self, site, shop):
        assert succeeded(shop, "pool-running")["attempt"] == 1
        assert numbered(conversation(site, "pool-running")) == work.lines(1, 10)

        def only_the_new_worker_is_left():
            workers = shop.status("pods", "AgentPool")["workers"]
            assert [each.get("capabilities") for each in workers] == [["gpu"]]
            return True

        eventually(only_the_new_worker_is_left)

    def test_new_worker_takes_an_order_that_the_release_wrote(self, site, shop):
        assert succeeded(shop, "pool-ordered")["attempt"] == 1
        said = set(conversation(site, "pool-ordered"))
        assert {"edition first, branch main, key ***", "stdin for pool-ordered"} <= said


class TestApprovals:
    @pytest.mark.parametrize("run", work.AWAITING_APPROVAL)
    def test_pending_approval_keeps_its_plan_hash(self, upgrade, run):
        before = upgrade.objects_before["AgentRun", run]["status"]["policy"]
        after = upgrade.waiting_after[run]
        assert after["reason"] == "WaitingForApproval", after
        assert after["policy"]["planHash"] == before["planHash"]
        assert after["policy"]["waitingSince"] == before["waitingSince"]

    @pytest.mark.parametrize(
        "run", ["approved-early", "approval-job", "approval-workflow", "approval-pool"]
    )
    def test_approved_run_executes_the_plan_that_the_release_showed(self, upgrade, shop, run):
        before = upgrade.objects_before["AgentRun", run]["status"]
        assert before["reason"] == "WaitingForApproval"
        assert succeeded(shop, run)["plan"]["hash"] == before["policy"]["planHash"]


class TestOldClientsStillWork:
    def test_old_worker_takes_a_run_from_the_new_operator(self, site, shop):
        assert succeeded(shop, "pool-new")["attempt"] == 1
        assert numbered(conversation(site, "pool-new")) == work.lines(1, 5)

    def test_old_worker_stops_a_run_that_the_new_operator_cancels(self, site, shop):
        assert shop.status("pool-unwanted")["phase"] == "Cancelled"
        # The last message comes from the runner, and only once its agent has ended.
        assert conversation(site, "pool-unwanted")

    def test_old_runner_reads_mail_that_the_new_operator_sent(self, shop):
        assert (shop.folder / "read-late").read_text() == "Message from admin:\nUse both.\n"

    def test_old_cli_starts_and_follows_a_run(self, upgrade, shop):
        assert re.search(r"assistant +Hello\.", output_of(upgrade.old_cli["run"]))
        succeeded(shop, "from-old-cli")

    def test_old_cli_approves_denies_signals_and_cancels(self, upgrade, shop):
        commands = upgrade.old_cli.items()
        assert {purpose: done.stderr for purpose, done in commands if done.returncode} == {}
        assert shop.status("approval-git")["reason"] == "ApprovalDenied"
        assert shop.status("unwanted")["phase"] == "Cancelled"

    @pytest.mark.parametrize(
        ("arguments", "pattern"),
        [
            ("get", r"^approval-job +worker +Succeeded +Completed +1 "),
            ("get run/workflow", r"^test +Succeeded +Completed +1 +1$"),
            ("get pools", r"^outside +worker +0 +1 +0 +1 +True"),
            ("logs approval-job", r"assistant +stdin for approval-job$"),
            ("artifacts approval-job report", r"\Aattempt 1\n\Z"),
            ("search brief --run=approval-job", r"prompt Be brief\."),
        ],
    )
    def test_old_cli_reads_what_the_new_version_wrote(self, site, arguments, pattern):
        conversation(site, "approval-job")

        def is_printed():
            printed = output_of(site.jangar(site.old, *arguments.split()))
            assert re.search(pattern, printed, re.MULTILINE), printed
            return True

        # A pool's status follows the end of its runs, with the next heartbeat of a worker.
        eventually(is_printed, interval=1)
