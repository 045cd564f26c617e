"""Real runs, while the servers that carry their messages are killed with `kill -9`."""

import asyncio
import json
import threading
from collections import defaultdict
from contextlib import contextmanager, suppress

import psycopg
import pytest
import urllib3

from jangar.comms.nats.streams import STREAM
from tests.support.store import publishing
from tests.support.team import new_team
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

ALL = [f"line {number}" for number in range(1, 1001)]
SAY = """
    say() {
        for n in $(seq $1 $2); do
            echo "line $n"
            if [ $((n % 20)) = 0 ]; then sleep 0.2; fi
        done
        touch "$SHARED/said-$2-$WORKFLOW_NAME"
    }
"""
PATIENCE = 240


def stored(url, *teams, order="position"):
    """Each run's numbered lines, by default in the order of their commits."""
    query = f"""
        SELECT workflow_name, content FROM workflow_comms.agent_messages
        WHERE workflow_namespace = ANY(%s) AND content ~ '^line [0-9]+$' ORDER BY {order}
    """
    lines = defaultdict(list)
    with psycopg.connect(url) as connection:
        for name, content in connection.execute(query, [[team.namespace for team in teams]]):
            lines[name].append(content)
    return lines


def total(lines):
    return sum(map(len, lines.values()))


def have_said(number, runs, *teams):
    return sum(len(list(team.folder.glob(f"said-{number}-*"))) for team in teams) == runs


class Watcher:
    """A client of the event stream that reconnects as a browser does."""

    def __init__(self, url, team):
        self.lines, self.connections = defaultdict(list), 0
        self._url = f"{url}/api/agents/events?namespace={team.namespace}"
        self._headers = {"Authorization": f"Bearer {team.stack.user_token()}"}
        self._response, self._closing = None, threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self):
        self._thread.start()
        eventually(lambda: "Last-Event-ID" in self._headers)
        return self

    def __exit__(self, *_):
        self._closing.set()
        with suppress(OSError, RuntimeError, ValueError):
            self._response.shutdown()
        self._thread.join(30)

    def _watch(self):
        while not self._closing.wait(0.1):
            with suppress(urllib3.exceptions.HTTPError):
                self._response = urllib3.request(
                    "GET",
                    self._url,
                    headers=self._headers,
                    preload_content=False,
                    retries=False,
                    timeout=60,
                )
                self.connections += 1
                self._read()

    def _read(self):
        rest = b""
        for chunk in self._response.stream():
            *blocks, rest = (rest + chunk).split(b"\n\n")
            for block in blocks:
                fields = dict(line.split(": ", 1) for line in block.decode().split("\n"))
                if "id" in fields:
                    self._headers["Last-Event-ID"] = fields["id"]
                message = json.loads(fields.get("data", "{}"))
                if message.get("content", "").startswith("line "):
                    self.lines[message["workflow_name"]].append(message["content"])


@contextmanager
def killed(part):
    part.kill()
    yield
    part.start()


@pytest.mark.parametrize("count", [4, pytest.param(20, marks=pytest.mark.slow)])
def test_runs_lose_nothing_while_each_server_is_killed(team, stack, count):
    task = SAY + "say 1 100; hold 400; say 101 400; hold 700; say 401 700; hold 1000; say 701 1000"
    database = stack.postgres.url
    with (
        new_team(stack) as other,  # A namespace has ten runs in flight.
        Watcher(stack.operator.url, team) as first,
        Watcher(stack.operator.url, other) as second,
    ):
        teams = (team, other)
        runs = {f"run-{number}": teams[number % 2] for number in range(count)}
        for each in teams:
            each.hire(maxConcurrentRuns=10)
        for name, owner in runs.items():
            owner.start(name, task)

        said = 100
        # The operator is the ingester and the API too.
        for part, goal in ((stack.nats, 400), (stack.postgres, 700), (stack.operator, 1000)):
            eventually(
                lambda said=said: total(stored(database, *teams)) == count * said, PATIENCE, 0.5
            )
            for each in teams:
                each.open(goal)
            eventually(lambda said=said: total(stored(database, *teams)) > count * said, PATIENCE)
            with killed(part):
                eventually(lambda goal=goal: have_said(goal, count, *teams), PATIENCE)
            said = goal

        assert {owner.ends(name, PATIENCE)["phase"] for name, owner in runs.items()} == {
            "Succeeded"
        }
        eventually(lambda: total(first.lines) + total(second.lines) >= count * 1000, PATIENCE)

    assert stored(database, *teams) == dict.fromkeys(runs, ALL)
    assert first.lines | second.lines == dict.fromkeys(runs, ALL)
    assert first.connections > 1


def test_a_run_loses_nothing_with_nats_down_from_its_start_to_its_end(team, stack):
    team.hire()
    with Watcher(stack.operator.url, team) as watcher, killed(stack.nats):
        team.start("run", "seq -f 'line %g' 1000")
        printed = team.jangar("logs", "run", "-f", "-o", "json").stdout
        eventually(lambda: total(watcher.lines) >= 1000)

    status = team.status()
    assert (status["phase"], status["messages"].get("sent", 0)) == ("Succeeded", 0)
    assert stored(stack.postgres.url, team) == watcher.lines == {"run": ALL}
    assert [json.loads(line)["content"] for line in printed.splitlines()][1:1001] == ALL


def test_nor_when_its_runner_is_then_killed(team, stack):
    team.hire()
    with Watcher(stack.operator.url, team) as watcher, killed(stack.nats):
        team.start("run", "seq -f 'line %g' 1000; hold; kill -9 $PPID")
        job = team.reaches(phase="Running")["runtimeRef"]["name"]
        eventually(lambda: "line 1000" in team.kubectl("logs", f"job/{job}").stdout, interval=0.5)
        team.open()
        status = team.ends()
        eventually(lambda: "The runner was killed" in team.said())
        eventually(lambda: total(watcher.lines) >= 1000)

    assert (status["phase"], status["exitCode"]) == ("Failed", 137)
    assert stored(stack.postgres.url, team) == watcher.lines == {"run": ALL}


def test_a_large_message_and_an_artifact_come_back_whole(team):
    artifacts = [{"name": name, "path": f"/workspace/{name}"} for name in ("report", "absent")]
    team.hire(provider={"outputFormat": "jangar", "outputArtifacts": artifacts})
    team.start("run", """seq 100000 > report; printf '{"content": "%0900000d"}\\n' 7""")
    assert team.ends()["phase"] == "Succeeded"

    said = map(json.loads, team.jangar("logs", "run", "-o", "json").stdout.splitlines())
    (large,) = (message for message in said if "contentRef" in message["attrs"])

    assert large["content"] == "7".zfill(900_000)
    assert team.jangar("artifacts", "run", "report").stdout.split() == [
        str(n) for n in range(1, 100_001)
    ]
    assert "does not hold" in team.jangar("artifacts", "run", "absent", check=False).stderr


def test_what_the_stream_lost_while_postgres_was_down_comes_from_the_log(team, stack):
    async def purge():
        async with await stack.nats.connect() as client:
            await client.jetstream().purge_stream(STREAM)

    team.hire()
    with killed(stack.postgres):
        team.start(
            "run", "seq -f 'line %g' 1000", runtime={"config": {"ttlSecondsAfterFinished": 0}}
        )
        assert team.ends()["messages"].get("undelivered", 0) == 0
        stack.operator.kill()  # With what its ingester held.
        asyncio.run(purge())
    stack.operator.start()

    eventually(lambda: stored(stack.postgres.url, team) == {"run": ALL}, PATIENCE)
    eventually(lambda: not team.list("Job"))


def leader_of(cluster):
    async def ask():
        async with publishing(cluster.url) as client:
            stream = await client.js.stream_info(STREAM)
            assert stream.config.num_replicas == 3
            return stream.cluster.leader

    return asyncio.run(ask())


@pytest.mark.slow
def test_nothing_is_lost_when_a_nats_cluster_loses_its_leader(team, nats_cluster, postgres):
    count = 20
    team.stack.operator.stop()
    runs = [f"run-{number}" for number in range(count)]
    settings = {
        **dict.fromkeys(team.stack.nats.settings_env()),
        "JANGAR_NATS_URL": nats_cluster.url,
        "JANGAR_DATABASE_URL": postgres.url,
        "JANGAR_NAMESPACES": team.namespace,
        "JANGAR_LEASE_NAME": team.namespace,
        "JANGAR_MAX_RUNS_PER_NAMESPACE": "20",
        "JANGAR_AGENT_COMMS_SUBSCRIBER_DISABLED": "true",
    }
    with (
        team.stack.start_operator(settings) as operator,
        team.stack.start_operator(settings, arguments=["ingester"]) as ingester,
        Watcher(operator.url, team) as watcher,
    ):
        team.hire(maxConcurrentRuns=20)
        for name in runs:
            team.start(name, SAY + "say 1 100; hold 1; say 101 600; hold 2; say 601 1000; hold 3")
        eventually(lambda: total(watcher.lines) == count * 100, PATIENCE)
        stream_leader = leader_of(nats_cluster)

        team.open(1)
        eventually(lambda: total(watcher.lines) > count * 100, PATIENCE)
        nats_cluster.server(stream_leader).kill()
        eventually(lambda: total(watcher.lines) >= count * 600, PATIENCE)
        team.open(2)
        eventually(lambda: total(watcher.lines) > count * 600, PATIENCE)
        ingester.kill()
        ingester.start()
        # The runs are still going, so all of this came over NATS and none from their logs.
        eventually(lambda: total(watcher.lines) >= count * 1000, PATIENCE)
        team.open(3)
        assert {team.ends(name, PATIENCE)["phase"] for name in runs} == {"Succeeded"}

    # In an election one message can overtake another, and then only `seq` has the order.
    assert stored(postgres.url, team, order="timestamp, seq") == dict.fromkeys(runs, ALL)
    assert watcher.lines == stored(postgres.url, team)
