"""An operator's start, memory and latency with 10,000 finished runs, against 1,000.

One real run is copied with its Job and its pod. The start lasts from the launch of the process
until a run that is created as soon as it is ready has succeeded. Memory is resident, once it has
looked at every run. The node completes pods instantly, so that the latency is all Jangar's and
the control plane's.
"""

import asyncio
import time
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from benchmarks.finished_runs import FinishedRun
from benchmarks.instant_node import instant_node
from benchmarks.measurements import Row, at_most, at_most_times, say, scaled
from benchmarks.resource_usage import cpu_milliseconds, operator_metric, settle
from benchmarks.workloads import RUN, hire, seconds_for
from jangar.dev.stack import Stack
from jangar.kube.client import KubeClient

FEW, MANY = 1_000, 10_000
ROUNDS = 41


class Reading(NamedTuple):
    start_seconds: float
    megabytes: float
    latency_milliseconds: float


def measure(scale: float) -> Iterator[Row]:
    counts = scaled(FEW, scale), scaled(MANY, scale, least=2)
    with Stack(messaging=False) as stack:
        stack.node.stop()
        few, many = asyncio.run(_compare(stack, counts, scaled(ROUNDS, scale, least=5)))
    say(f"Memory: {(many.megabytes - few.megabytes) * 1000 / (counts[1] - counts[0]):.1f} kB a run")
    rows = (
        ("operator start", "s", at_most_times(10)),
        ("operator memory", "MB", at_most(300)),
        ("a new run's latency", "median, ms", at_most_times(1.2)),
    )
    for (what, unit, target), value, baseline in zip(rows, many, few, strict=True):
        name = f"{what} with {counts[1]:,} finished runs, {unit}"
        yield Row(name, value, baseline, target, f"baseline: with {counts[0]:,}")


async def _compare(stack: Stack, counts: tuple[int, int], rounds: int) -> list[Reading]:
    async with KubeClient.connect(kubeconfig=stack.kubeconfig) as kube:
        await hire(kube)
        async with instant_node(kube):
            await seconds_for(kube, RUN, ["original"])
        original = await FinishedRun.only_one(kube)
        readings = []
        for made, count in zip((1, counts[0]), counts, strict=True):
            stack.operator.stop()
            stack.controller_manager.stop()
            say(f"Copying a finished run until there are {count:,}.")
            await original.copy(kube, range(made, count))
            stack.controller_manager.start()
            await settle(stack)
            async with instant_node(kube):
                readings.append(await _read(stack, kube, f"after-{count}", rounds))
        return readings


async def _read(stack: Stack, kube: KubeClient, prefix: str, rounds: int) -> Reading:
    launched = time.monotonic()
    await asyncio.to_thread(stack.operator.start)
    await seconds_for(kube, RUN, [prefix])
    start_seconds = time.monotonic() - launched
    await settle(stack)
    say(f"The operator took {cpu_milliseconds(stack)['operator'] / 1000:.1f} s of CPU to settle.")
    latencies = [await seconds_for(kube, RUN, [f"{prefix}-{n}"]) for n in range(rounds)]
    await settle(stack)
    resident = operator_metric(stack.operator, "process_resident_memory_bytes")
    return Reading(start_seconds, resident / 1e6, median(latencies) * 1000)
