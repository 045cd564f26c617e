"""The `pool` figure, beside the real node: python -m benchmarks.first_message ROUNDS FILE

The chart has its default values, and the image is on the node. The clock stops when a reader of the
event stream has the agent's first line. Each run ends, and the node rests, before the next starts.
"""

import asyncio
import json
import os
import sys
import time
from pathlib import Path

import aiohttp

from benchmarks.workloads import PATIENCE_SECONDS
from jangar.kube.client import KubeClient
from jangar.kube.kinds import AGENT_RUN, Json
from tests.node.cluster import Namespace, Release
from tests.node.names import CONTEXT_VARIABLE
from tests.support import manifests

_RUNTIMES = {"job": {"type": "job"}, "pool": {"type": "pool", "config": {"pool": "warm"}}}
_REST_SECONDS = 3


def main(rounds: int, out: Path) -> None:
    context = os.environ[CONTEXT_VARIABLE]
    release, team = Release(context, "jangar"), Namespace(context, "team")
    release.create()
    release.install()
    team.create()
    pool = manifests.resource("AgentPool", "warm", agentRef={"name": "worker"})
    team.apply(manifests.provider(), manifests.agent(), pool)
    out.write_text(json.dumps(asyncio.run(_compare(team, _api_url(release), rounds))))


def _api_url(release: Release) -> str:
    [service] = release.get("services", "--selector=app.kubernetes.io/component=api")["items"]
    return f"http://{service['spec']['clusterIP']}:{service['spec']['ports'][0]['port']}"


def _readers_token(team: Namespace) -> str:
    viewer = ("--clusterrole=jangar-viewer", f"--serviceaccount={team.name}:reader")
    team.kubectl("create", "serviceaccount", "reader")
    team.kubectl("create", "rolebinding", "reader", *viewer)
    return str(team.kubectl("create", "token", "reader")).strip()


async def _compare(team: Namespace, url: str, rounds: int) -> dict[str, list[float]]:
    headers = {"Authorization": f"Bearer {_readers_token(team)}"}
    timeout = aiohttp.ClientTimeout(total=PATIENCE_SECONDS + 30 * rounds)
    readings: dict[str, list[float]] = {name: [] for name in _RUNTIMES}
    async with (
        KubeClient.connect() as kube,
        aiohttp.ClientSession(url, headers=headers, timeout=timeout, raise_for_status=True) as http,
        http.get("/api/agents/events", params={"namespace": team.name}) as events,
    ):
        for number in range(1 + rounds):
            for name, runtime in _RUNTIMES.items():
                run = manifests.run(f"{name}-{number}", "echo hello", runtime=runtime)
                started = time.perf_counter()
                await kube.create(AGENT_RUN, team.name, run)
                await _first_line(events, run)
                readings[name].append((time.perf_counter() - started) * 1000)
                await asyncio.to_thread(team.reaches, run["metadata"]["name"], phase="Succeeded")
                await asyncio.sleep(_REST_SECONDS)
    return {name: times[1:] for name, times in readings.items()}  # The first waits for a worker.


async def _first_line(events: aiohttp.ClientResponse, run: Json) -> None:
    wanted = {"workflow_name": run["metadata"]["name"], "role": "assistant", "content": "hello"}
    async for line in events.content:
        if line.startswith(b"data: ") and wanted.items() <= json.loads(line[6:]).items():
            return
    raise RuntimeError("the event stream ended early")


if __name__ == "__main__":
    main(int(sys.argv[1]), Path(sys.argv[2]))
