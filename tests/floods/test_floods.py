"""One namespace sets off every flood at once, and another goes on working."""

import itertools
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import yaml

from jangar.dev.parts.operator import NAMESPACE
from jangar.dev.stack import Stack
from jangar.kube.kinds import LEASE
from tests.floods.run_floods import PATIENCE_SECONDS, WAITING_RUNS, RunFloods
from tests.support import manifests
from tests.support.api_floods import ApiFloods
from tests.support.chart import CHART
from tests.support.observing import log_entries, metric
from tests.support.team import Team
from tests.support.waiting import eventually

#: A smaller quota is reached sooner. All else has its default.
SETTINGS = {"JANGAR_NATS_QUOTA_BYTES": str(64 * 2**20)}
TALK = 'echo "I heard: $(agent-runner listen)"; echo made > work'


def memory_limit_of_the_chart():
    values = yaml.safe_load((CHART / "values.yaml").read_text())
    return int(values["operator"]["resources"]["limits"]["memory"].removesuffix("Gi")) * 2**30


def peak_memory(replica):
    status = Path(f"/proc/{replica.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+) kB", status)[1]) * 1024


def calls(replica, **labels):
    return metric(replica, "jangar_kubernetes_requests_total", **labels)


def reconciles(replica):
    return metric(replica, "jangar_reconcile_duration_seconds_count", queue="agentruns")


def start_talk_and_finish(team, name):
    team.start(name, TALK)
    team.reaches(name, reason="Running")
    team.jangar("send", name, "Hello.")
    assert team.ends(name)["phase"] == "Succeeded"
    assert re.search(r"I heard: [^$]*Hello", team.jangar("logs", name).stdout)
    assert "+made" in team.jangar("artifacts", name, "changes").stdout


def flood_the_api(api):
    assert api.import_empty_objects().status in (400, 413)
    api.store_phrases()
    assert len(api.search_phrase()) > 0
    api.store_with_clock_set_back()
    assert api.read_in_pages() == list(range(1, 31))


@pytest.fixture
def stack():
    with Stack(settings=SETTINGS) as stack:
        yield stack


def team_in(stack, namespace):
    stack.create_namespace(namespace)
    return Team(stack, namespace)


@pytest.mark.timeout(2 * PATIENCE_SECONDS)
def test_one_namespace_cannot_stop_another(stack):
    operator, process = stack.operator, stack.operator.process
    loud, quiet = team_in(stack, "loud"), team_in(stack, "quiet")
    runs, api = RunFloods(loud), ApiFloods(operator.url, stack.user_token(), loud.namespace)
    quiet.hire()
    runs.prepare()
    api.store_long_conversation()

    with (
        api.stalled_readers(),
        api.stalled(10, "/runs/events", namespace=loud.namespace, limit=10_000),
        ThreadPoolExecutor(6) as threads,
    ):
        floods = [
            hoarding := threads.submit(runs.artifacts_until_refused),
            threads.submit(runs.workflows_under_a_large_policy),
            threads.submit(runs.finished_runs_with_long_tasks),
            threads.submit(runs.waiting_runs),
            threads.submit(runs.runs_with_one_key),
            threads.submit(flood_the_api, api),
        ]
        for number in itertools.count(1):
            start_talk_and_finish(quiet, f"during-{number}")
            assert api.request("GET", "/runs?limit=1").status == 200
            if all(flood.done() for flood in floods):
                break
        for flood in floods:
            flood.result()
    assert number > 1
    assert "quota" in hoarding.result()
    start_talk_and_finish(quiet, "after")

    eventually(lambda: not metric(operator, "jangar_work_queue_depth"), PATIENCE_SECONDS)
    assert metric(operator, "jangar_runs_waiting") > WAITING_RUNS
    assert calls(operator, method="GET", resource="secrets") < WAITING_RUNS / 10
    before = reconciles(operator)
    loud.create(manifests.work("unrelated"))
    loud.settles("ImplementationSpec", "unrelated")
    assert reconciles(operator) - before < 10

    lease = stack.admin.call("GET", LEASE.path(NAMESPACE))["items"][0]["spec"]
    assert (lease["leaseTransitions"], operator.process) == (0, process)
    assert not [each for each in log_entries(operator) if "no longer leading" in each["event"]]
    peak = peak_memory(operator)
    print(f"{number} runs during the floods; the operator's peak was {peak // 2**20} MiB")
    assert peak < memory_limit_of_the_chart()
