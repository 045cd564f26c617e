"""One adapter for all the runtimes whose workloads are outside Kubernetes.

It picks the real adapter for each call, and makes sure that a slow or broken one affects only its
own runs: a call does not occupy a worker of the queue, and an outage shows in the run's status.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from importlib import import_module
from typing import Protocol

import structlog

from jangar.clock import Clock
from jangar.kube.cluster import Cluster
from jangar.kube.workqueue import release_worker
from jangar.planning.observation import RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.resources.reasons import Reason, RetryPolicy, RunError
from jangar.resources.runs.status import RuntimeRef
from jangar.runtimes.custom.adapter import CustomRuntime
from jangar.runtimes.outages import TO_CANCEL, TO_GET_STATUS, TO_SUBMIT, OutageReason
from jangar.runtimes.plugins import Plugins
from jangar.runtimes.protocol import Host, RuntimeAdapter
from jangar.settings.remote import RemoteSettings

log = structlog.get_logger()


class _ClosingAdapter(RuntimeAdapter, Protocol):
    async def close(self) -> None: ...


class RemoteRuntimes:
    def __init__(
        self,
        cluster: Cluster,
        settings: RemoteSettings,
        wake: Callable[[RuntimeRef], None],
        clock: Clock,
    ) -> None:
        self._settings = settings
        self._host = Host(wake, cluster.kube.fence)
        self._custom = CustomRuntime(cluster.kube, settings, self._host)
        self._plugins = Plugins(self._host, clock=clock)
        self._temporal: _ClosingAdapter | None = None

    async def run(self) -> None:
        """Wait until leadership ends, and then close the adapters."""
        try:
            await asyncio.Event().wait()
        finally:
            await self._custom.close()
            await self._plugins.close()
            if self._temporal:
                await self._temporal.close()

    async def submit(self, plan: RunPlan) -> RuntimeRef:
        async with self._calling(plan.ref, TO_SUBMIT) as adapter:
            return await adapter.submit(plan)

    async def get_status(self, ref: RuntimeRef) -> RuntimeStatus:
        async with self._calling(ref, TO_GET_STATUS) as adapter:
            return await adapter.get_status(ref)

    async def cancel(self, ref: RuntimeRef) -> None:
        try:
            async with self._calling(ref, TO_CANCEL) as adapter:
                await adapter.cancel(ref)
        except RunError as error:
            if error.cause.reason.retry_policy is RetryPolicy.WAIT:
                raise
            # Asking again would not help, and would keep the run from ever being deleted.
            log.warning("an attempt cannot be told to stop", error=str(error))

    @asynccontextmanager
    async def _calling(self, ref: RuntimeRef, wait: OutageReason) -> AsyncIterator[RuntimeAdapter]:
        async with release_worker():
            with wait.in_an_outage():
                yield await self._adapter(ref)

    async def _adapter(self, ref: RuntimeRef) -> RuntimeAdapter:
        if ref.type == "temporal":
            return self._temporal or await self._load_temporal()
        return self._plugins if "adapter" in ref.target else self._custom

    async def _load_temporal(self) -> RuntimeAdapter:
        if not self._settings.temporal_address:
            raise RunError(
                Reason.RUNTIME_NOT_ALLOWED,
                "the operator knows no Temporal server: set JANGAR_TEMPORAL_ADDRESS",
            )
        try:
            # Import the SDK in a thread, because it is slow enough to delay every other run.
            module = await asyncio.to_thread(import_module, "jangar.runtimes.temporal.adapter")
        except ImportError as error:
            raise RunError(
                Reason.RUNTIME_FAILED,
                f"the operator lacks Temporal's SDK ({error}): install jangar[temporal]",
            ) from error
        self._temporal = self._temporal or module.TemporalRuntime(self._settings, self._host)
        return self._temporal
