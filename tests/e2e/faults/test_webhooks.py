"""Deliveries, triggers and reports while the operator or the API server fails."""

import threading
import time
from contextlib import suppress
from datetime import UTC, datetime

import pytest
import urllib3

from tests.support import deliveries as sent
from tests.support.project import TRIGGER, Project, says
from tests.support.waiting import eventually

pytestmark = pytest.mark.slow

LABELLED = sent.github("labeled", label="jangar")


def beyond_upkeep(calls):
    return [
        each.path for each in calls if "watch" not in each.query and "/leases/" not in each.path
    ]


def rotate(team, secret):
    team.patch("Secret", "issues", stringData={"webhook": secret})


def test_wrong_signature_costs_no_call_and_a_replaced_secret_opens_nothing(
    team, github, proxy, start_operator
):
    start_operator()
    project = Project(team, github)
    project.operator = start_operator(proxy)  # A standby, whose only calls are for deliveries.
    project.take(sent.github("opened"))
    eventually(lambda: project.status().get("lastDelivery"))

    calls = []
    proxy.refuse = calls.append
    rotate(team, "new")
    assert {project.send(LABELLED, secret=each).status for each in ("wrong", "new") * 25} == {401}
    assert beyond_upkeep(calls) == []

    assert project.send(LABELLED).status == 401
    assert project.send(LABELLED, secret="new").status == 200
    rotate(team, "newer")
    team.patch("ImplementationSource", "issues", metadata={"annotations": {"rotated": "1"}})
    eventually(lambda: project.send(LABELLED, secret="newer").status == 200)


def test_secret_is_read_again_for_a_wrong_signature_where_the_admin_allows_it(
    team, github, start_operator
):
    project = Project(team, github, operator=start_operator(webhook_secret_recheck_seconds=1))
    project.take(sent.github("opened"))
    rotate(team, "new")
    eventually(lambda: project.send(LABELLED, secret="new").status == 200)


def test_delivery_that_could_not_be_written_is_503_and_is_asked_for_at_the_next_start(
    team, github, proxy, start_operator
):
    team.hire()
    project = Project(team, github, operator=start_operator(proxy), trigger=TRIGGER)
    hook = {"X-GitHub-Hook-ID": "7", "X-GitHub-Hook-Installation-Target-Type": "repository"}
    assert project.send(sent.github("opened"), headers=hook).status == 200
    proxy.refuse = lambda call: call.method == "PUT" and "implementationspecs" in call.path and 500
    assert project.send(LABELLED).status == 503
    eventually(lambda: "cannot write" in project.status().get("lastError", {}).get("message", ""))
    project.operator.kill()

    failed = {"id": 1, "guid": "g", "status_code": 503, "event": "issues"}
    failed["delivered_at"] = datetime.now(UTC).isoformat()
    github.deliveries["/repos/acme/shop/hooks/7"] = [failed]
    github.redeliver = lambda _: threading.Thread(target=project.send, args=[LABELLED]).start()
    project.operator = start_operator(identity=project.operator.name)
    project.answers("Succeeded")
    assert [call.method for call in github.calls if call.path.endswith("/attempts")] == ["POST"]


@pytest.mark.parametrize("after", ["the spec", "the run", "the comment"])
def test_crash_loses_and_doubles_nothing(team, github, proxy, start_operator, after):
    team.hire()
    operator = start_operator(proxy)
    project = Project(team, github, operator=operator, trigger=TRIGGER, report={})
    killed = threading.Event()

    def kill_at(call):
        last = {"the spec": "specs", "the run": "agentruns", "the comment": "comments"}[after]
        if call.method == "POST" and call.path.endswith(last) and not killed.is_set():
            operator.kill()
            killed.set()

    proxy.after_write = github.after = kill_at
    sender = threading.Thread(target=_send_and_forget, args=(project, LABELLED))
    sender.start()
    assert killed.wait(60)
    sender.join()

    project.operator = start_operator(identity=operator.name)
    says(lambda: github.comments["acme/shop", 12], "Jangar: succeeded")
    assert "ignored" in project.send(LABELLED).message
    assert len(team.list("AgentRun")) == len(team.executions()) == 1


def test_idle_source_costs_no_call(team, github, proxy, start_operator):
    team.hire()
    settings = {"trigger": TRIGGER, "report": {}, "scope": {"repository": "acme/shop"}}
    project = Project(team, github, operator=start_operator(proxy), **settings)
    project.take(LABELLED)
    says(lambda: github.comments["acme/shop", 12], "Jangar: succeeded")
    eventually(lambda: any(call.path.endswith("/hooks") for call in github.calls))
    eventually(lambda: "ttlSecondsAfterFinished" in team.list("Job")[0]["spec"])

    calls, made = [], len(github.calls)
    proxy.refuse = calls.append
    time.sleep(15)  # The pause is the condition under test.
    assert (beyond_upkeep(calls), github.calls[made:]) == ([], [])


def test_run_that_is_refused_is_tried_again(team, github, proxy, start_operator):
    team.hire()
    project = Project(team, github, operator=start_operator(proxy), trigger=TRIGGER)
    proxy.refuse = lambda call: call.method == "POST" and call.path.endswith("agentruns") and 403
    project.take(LABELLED)
    eventually(lambda: "RunRefused" in team.events(project.spec()["metadata"]["name"]))
    proxy.refuse = lambda _: None
    project.answers("Succeeded")


def _send_and_forget(project, delivery):
    with suppress(urllib3.exceptions.HTTPError):
        project.send(delivery)
