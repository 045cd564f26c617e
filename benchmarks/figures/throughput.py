"""Runs a second, 1,000 at once with the limits lifted, against as many bare Jobs.

The node completes pods instantly, so they say nothing, and there is no NATS or Postgres. The clock
stops at the last Succeeded or Complete. Writes and CPU are counted until the stack is quiet again.
"""

import asyncio
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.instant_node import instant_node
from benchmarks.measurements import Row, at_least_times, at_most, say, scaled
from benchmarks.resource_usage import api_writes, cpu_milliseconds, each_of, settle
from benchmarks.workloads import BARE_JOB, NO_LIMITS, RUN, Workload, hire, seconds_for
from jangar.dev.stack import Stack
from jangar.kube.client import KubeClient

AT_ONCE = 1_000
WARM_UP = 20
#: Writes that are not the operator's for a run: the user's, the node's, the Job controller's, and
#: those that go by the clock.
OF_OTHERS = (
    *("POST agentruns", "POST pods/binding", "PATCH pods/status"),
    *("POST pods", "PUT jobs/status", "PUT leases"),
)


class Burst(NamedTuple):
    seconds: float
    cpu: Counter[str]
    writes: Counter[str]


def measure(scale: float) -> Iterator[Row]:
    count = scaled(AT_ONCE, scale)
    with Stack(messaging=False, settings=NO_LIMITS) as stack:
        stack.node.stop()
        jobs, runs = asyncio.run(_compare(stack, count))
    for name, burst in (("bare Job", jobs), ("run", runs)):
        say(f"CPU ms a {name}: {burst.cpu.total() / count:.1f} ({each_of(burst.cpu, count)})")
        say(f"Writes a {name}: {each_of(burst.writes, count)}")
    yield Row(
        f"runs a second, {count:,} at once",
        count / runs.seconds,
        count / jobs.seconds,
        at_least_times(0.7),
        "baseline: bare Jobs",
    )
    yield Row(
        "API writes a run, besides Events",
        _own_writes(runs) / count,
        _own_writes(jobs) / count,
        at_most(10),
        "baseline: a bare Job's. Neither has the writes of the Job controller and the node",
    )


async def _compare(stack: Stack, count: int) -> tuple[Burst, Burst]:
    async with KubeClient.connect(kubeconfig=stack.kubeconfig) as kube, instant_node(kube):
        await hire(kube)

        async def burst(workload: Workload, prefix: str, size: int) -> Burst:
            writes, cpu = await api_writes(kube), cpu_milliseconds(stack)
            seconds = await seconds_for(kube, workload, [f"{prefix}-{n}" for n in range(size)])
            await settle(stack)
            return Burst(seconds, cpu_milliseconds(stack) - cpu, await api_writes(kube) - writes)

        await burst(RUN, "warm-up", WARM_UP)
        return await burst(BARE_JOB, "job", count), await burst(RUN, "run", count)


def _own_writes(burst: Burst) -> int:
    own = (name for name in burst.writes if name not in OF_OTHERS and not name.endswith(" events"))
    # One patch of each pod is the Job controller's, which takes its finalizer away.
    return sum(burst.writes[name] for name in own) - burst.writes["POST pods"]
