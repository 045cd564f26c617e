"""The examples that run outside the cluster, on what `jangar credentials` issues for them."""

import subprocess
import sys
from contextlib import contextmanager

from tests.support.pools import on_pool, pool
from tests.support.runtimes import ROOT
from tests.support.waiting import eventually


@contextmanager
def example(team, program, *holder):
    """Yields the process, and the file with what it has printed."""
    creds, printed = team.folder / "nats.creds", team.folder / "printed"
    team.jangar("credentials", *holder, "-o", creds)
    command = [sys.executable, ROOT / "examples" / program, team.namespace]
    env = {"PATH": team.stack.env()["PATH"], "NATS_URL": team.stack.nats.url, "NATS_CREDS": creds}
    with (
        printed.open("w") as stdout,
        subprocess.Popen(command, env=env, stdin=subprocess.PIPE, stdout=stdout) as process,
    ):
        try:
            yield process, printed
        finally:
            process.kill()


def test_a_bridge_carries_a_chat_both_ways(team):
    team.hire()
    team.start(text="agent-runner listen && agent-runner say --channel terminal Halfway.")
    team.reaches(phase="Running")

    with example(team, "chat-bridge/bridge.py", "bridge", "terminal") as (bridge, printed):
        bridge.stdin.write(b"run How far are you?\n")
        bridge.stdin.flush()
        assert team.ends()["phase"] == "Succeeded"
        wanted = {"(sent to worker/run)", "run: Halfway."}
        eventually(lambda: set(printed.read_text().splitlines()) == wanted)


def test_a_worker_elsewhere_takes_a_run(team):
    team.hire()
    team.create(pool(replicas=0))

    with example(team, "runtimes/pool/worker.py", "worker", "warm"):
        team.start(text="echo from elsewhere", runtime=on_pool())
        assert team.ends(timeout=180)["phase"] == "Succeeded"

    eventually(lambda: "from elsewhere" in team.said())
    assert team.jangar("artifacts", "run", "agent-log").stdout == "from elsewhere\n"
