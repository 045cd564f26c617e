"""The controller's metrics. No label names a single run."""

from collections.abc import Callable

import aiohttp
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from jangar.controllers.base.storage_metrics import StorageMetrics
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import AgentRunStatus, Usage

_WAITS = (0.1, 0.5, 1, 2, 5, 15, 60, 300, 900, 3600, 14_400)


class ControllerMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self._leader_gauges: list[Gauge] = []
        self.leader = Gauge("jangar_leader", "1 while this replica leads.", registry=registry)
        self.watches_down = Gauge(
            "jangar_watches_down", "Watches that are not connected.", registry=registry
        )
        self.reconcile_seconds = Histogram(
            "jangar_reconcile_duration_seconds",
            "How long a reconcile takes.",
            ["queue"],
            registry=registry,
        )
        self.work_queue_depth = Gauge(
            "jangar_work_queue_depth", "Objects due for a reconcile.", ["queue"], registry=registry
        )
        self.submit_seconds = Histogram(
            "jangar_submit_duration_seconds",
            "How long a runtime takes to accept a workload.",
            ["runtime"],
            registry=registry,
        )
        self.runs_waiting = Gauge(
            "jangar_runs_waiting", "Runs that wait for a slot.", registry=registry
        )
        self.runs_in_flight = Gauge(
            "jangar_runs_in_flight", "Runs that hold a slot.", registry=registry
        )
        self.invalid_packets = Counter(
            "jangar_pool_invalid_packets",
            "Packets from pools' workers that could not be read.",
            registry=registry,
        )
        self.ledger_entries = Counter(
            "jangar_ledger_entries",
            "Writes of the ledger. They go to `postgres`, to the `backlog` or `nowhere`.",
            ["to"],
            registry=registry,
        )
        self._wait_seconds = Histogram(
            "jangar_run_wait_seconds",
            "From a run's creation to its admission.",
            buckets=_WAITS,
            registry=registry,
        )
        self._finished = Counter(
            "jangar_runs_finished",
            "Runs that reached a final phase.",
            ["runtime", "provider", "phase", "reason"],
            registry=registry,
        )
        self._tokens = Counter(
            "jangar_tokens",
            "Tokens of ended attempts. The type is `input` (not cached), `cached` or `output`.",
            ["run_namespace", "agent", "type"],
            registry=registry,
        )
        self._cost = Counter(
            "jangar_cost_usd",
            "What ended attempts cost, where that is known.",
            ["run_namespace", "agent"],
            registry=registry,
        )
        self._api_calls = Counter(
            "jangar_kubernetes_requests",
            "Calls to the Kubernetes API. The code is 0 when there was no answer.",
            ["method", "resource", "code"],
            registry=registry,
        )
        self.storage = StorageMetrics(registry)

    def show_while_leader(self, gauge: Gauge, read: Callable[[], float]) -> None:
        gauge.set_function(read)
        self._leader_gauges.append(gauge)

    def reset_leader_gauges(self) -> None:
        while self._leader_gauges:
            self._leader_gauges.pop().set_function(lambda: 0)

    def count_transition(self, before: AgentRunStatus, run: AgentRun) -> None:
        status = run.status
        if not before.attempt and (accepted := status.condition("Accepted")):
            waited = accepted.last_transition_time - run.metadata.creation_timestamp
            self._wait_seconds.observe(max(waited.total_seconds(), 0))
        if status.usage and status.usage != before.usage:
            self._count_usage(run, before.usage or Usage(), status.usage)
        if run.is_finished and not before.is_finished:
            provider = status.plan.provider if status.plan else ""
            self._finished.labels(
                run.spec.runtime.type, provider, status.phase, status.reason
            ).inc()

    def _count_usage(self, run: AgentRun, before: Usage, after: Usage) -> None:
        whose = (run.namespace, run.spec.agent_ref.name)
        earlier = _tokens_by_type(before)
        for type_, tokens in _tokens_by_type(after).items():
            self._tokens.labels(*whose, type_).inc(max(0, tokens - earlier[type_]))
        if after.cost_usd is not None:
            self._cost.labels(*whose).inc(max(0, after.cost_usd - (before.cost_usd or 0)))

    async def count_call(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        """Count a call to the Kubernetes API. This is a middleware for aiohttp."""
        code = 0
        try:
            response = await send(request)
            code = response.status
            return response
        finally:
            method = "WATCH" if "watch" in request.url.query else request.method
            self._api_calls.labels(method, _resource(request.url.parts), code).inc()


def _tokens_by_type(usage: Usage) -> dict[str, int]:
    cached = usage.cached_input_tokens or 0
    fresh = (usage.input_tokens or 0) - cached
    return {"input": fresh, "cached": cached, "output": usage.output_tokens or 0}


def _resource(parts: tuple[str, ...]) -> str:
    """Find the plural in /api/v1/… or /apis/GROUP/VERSION/…, with or without a namespace."""
    root = next((at for at, part in enumerate(parts) if part in ("api", "apis")), None)
    if root is None:
        return "discovery"
    rest = parts[root + (2 if parts[root] == "api" else 3) :]
    return (
        rest[2] if len(rest) > 2 and rest[0] == "namespaces" else "".join(rest[:1]) or "discovery"
    )
