"""From create to Succeeded for one run of `true`, against a bare Job from create to Complete.

Both run as processes on the stand-in node, in turn. The run has the real runner, which delivers
its messages to NATS, from where they are stored in Postgres.
"""

import asyncio
from collections import Counter
from collections.abc import Iterator
from statistics import median

from benchmarks.meters import api_writes, cpu_milliseconds, each_of, settle
from benchmarks.rows import Row, at_most_times, say, scaled
from benchmarks.workloads import BARE_JOB, RUN, hire, seconds_for
from jangar.dev.stack import Stack
from jangar.kube.client import KubeClient

ROUNDS = 11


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
        return median(runs), median(jobs)
