"""From create to Succeeded for one run of `true`, against a bare Job from create to Complete.

Both run as processes on the stand-in node, in turn. The run has the real runner, which delivers
its messages to NATS, from where they are stored in Postgres.
"""

import asyncio
import json
from collections import Counter
from collections.abc import Iterator
from statistics import median

from benchmarks.measurements import Row, at_most_times, say, scaled
from benchmarks.resource_usage import api_writes, cpu_milliseconds, each_of, settle
from benchmarks.workloads import BARE_JOB, NAMESPACE, RUN, hire, seconds_for
from jangar.dev.stack import Stack
from jangar.kube.client import KubeClient
from jangar.kube.kinds import AGENT_RUN, CONFIG_MAP, JOB, POD, Kind

ROUNDS = 21
_KEPT = (AGENT_RUN, CONFIG_MAP, JOB, POD)


def measure(scale: float) -> Iterator[Row]:
    with Stack() as stack:
        run, job = asyncio.run(_compare(stack, scaled(ROUNDS, scale, least=3)))
    name = "create to Succeeded for one run of `true`, median, ms"
    yield Row(name, run * 1000, job * 1000, at_most_times(0.35), "baseline: a bare Job")


async def _compare(stack: Stack, rounds: int) -> tuple[float, float]:
    async with KubeClient.connect(kubeconfig=stack.kubeconfig) as kube:
        await hire(kube)
        await seconds_for(kube, RUN, ["warm-up"])
        runs, jobs = [], []
        cpu: Counter[str] = Counter()
        writes = await api_writes(kube)
        for number in range(rounds):
            jobs.append(await seconds_for(kube, BARE_JOB, [f"job-{number}"]))
            before = cpu_milliseconds(stack)
            runs.append(await seconds_for(kube, RUN, [f"run-{number}"]))
            await settle(stack)
            cpu += cpu_milliseconds(stack) - before
        say(f"CPU ms a run, with the stack's idling: {each_of(cpu, rounds)}")
        say(f"Writes a run and a bare Job: {each_of(await api_writes(kube) - writes, rounds)}")
        sizes = [f"{kind.name} {await _bytes_of(kube, kind):,}" for kind in _KEPT]
        say(f"Bytes of JSON a run: {', '.join(sizes)}")
        return median(runs), median(jobs)


async def _bytes_of(kube: KubeClient, kind: Kind) -> int:
    listed = await kube.list(kind, NAMESPACE)
    body = next(each for each in listed if each["metadata"]["name"].startswith("run-0"))
    return len(json.dumps(body, separators=(",", ":")))
