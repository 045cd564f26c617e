"""What the parts of a stack have used so far. Take one reading from another for a cost."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterator
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from benchmarks.workloads import PATIENCE_SECONDS
from jangar.dev.parts.operator import LocalOperator
from jangar.dev.stack import Stack
from jangar.kube.client import KubeClient

_WRITES = ("POST", "PUT", "PATCH", "APPLY", "DELETE")
_QUIET_SECONDS = 0.5
#: Of one core. An idle control plane takes less.
_QUIET_SHARE = 0.15


def cpu_milliseconds(stack: Stack) -> Counter[str]:
    """By part, with the children that it has waited for. `client` is this process."""
    used = Counter({"client": round(time.process_time() * 1000)})
    for name, part in stack.parts.items():
        if process := part.process:
            used[name] = round(sum(process.cpu_times()[:4]) * 1000)
    return used


async def settle(stack: Stack) -> None:
    """Wait until the stack has done what follows a load, too."""
    async with asyncio.timeout(PATIENCE_SECONDS):
        while True:
            before = cpu_milliseconds(stack)
            await asyncio.sleep(_QUIET_SECONDS)
            used = (cpu_milliseconds(stack) - before).total() / 1000
            if used < _QUIET_SHARE * _QUIET_SECONDS and not backlog(stack.operator):
                return


def backlog(operator: LocalOperator) -> float:
    return operator_metric(operator, "jangar_work_queue_depth") if operator.is_running else 0


def operator_metric(operator: LocalOperator, name: str) -> float:
    with build_opener(ProxyHandler({})).open(f"{operator.metrics_url}/metrics") as response:
        return sum(each.value for each in _samples(response.read().decode(), name))


async def api_writes(kube: KubeClient) -> Counter[str]:
    """By verb and resource, as the API server counts them: those that it refused too."""
    async with kube.session.get(kube.url("/metrics"), raise_for_status=True) as response:
        text = await response.text()
    writes: Counter[str] = Counter()
    for _, labels, count, *_ in _samples(text, "apiserver_request_total"):
        if labels["verb"] in _WRITES:
            resource = f"{labels['resource']}/{labels['subresource']}".rstrip("/")
            writes[f"{labels['verb']} {resource}"] += round(count)
    return writes


def each_of(total: Counter[str], count: int) -> str:
    shares = [(name, amount / count) for name, amount in total.most_common()]
    return ", ".join(f"{name} {share:.3g}" for name, share in shares if share >= 0.05)


def _samples(text: str, name: str) -> Iterator[Sample]:
    lines = [line for line in text.splitlines() if line.startswith((f"{name} ", f"{name}{{"))]
    for family in text_string_to_metric_families("\n".join(lines)):
        yield from family.samples
