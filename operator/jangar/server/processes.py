"""Puts each server process together, and runs it until it is told to stop."""

import asyncio
import gc
import signal
import sys
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Final, TypeVar

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector

from jangar.clock import SYSTEM_CLOCK
from jangar.controllers.base.metrics import ControllerMetrics
from jangar.controllers.operator import Operator
from jangar.errors import JangarError
from jangar.installation.checkup import add_checkup
from jangar.kube.client import KubeClient
from jangar.logs import configure_logging
from jangar.server.loop_lag import LoopLag
from jangar.server.probes import probes_app
from jangar.settings.operator import OperatorSettings, ServerSettings
from jangar.supervisor import Service, Supervisor
from jangar.transcripts.service import Transcripts
from jangar.web.app import create_app
from jangar.web.callbacks import add_callbacks
from jangar.web.webhooks.server import Webhooks

SettingsT = TypeVar("SettingsT", bound=ServerSettings)

#: The API server takes JSON nested 10,000 deep. One such object must not break a watch.
_RECURSION_LIMIT: Final = 12_000
#: Python's 700 is less than one large object of the API, so each would set the collector off.
_ALLOCATIONS_BETWEEN_COLLECTIONS: Final = 20_000


def serve(process: Callable[[SettingsT], Coroutine[None, None, None]], settings: SettingsT) -> None:
    configure_logging(settings.log_level)
    sys.setrecursionlimit(_RECURSION_LIMIT)
    gc.freeze()  # What the imports made lives for ever.
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    with suppress(asyncio.CancelledError):
        asyncio.run(process(settings))


async def run_operator(settings: OperatorSettings) -> None:
    claim_signals = _stop_on_signals()
    registry = _new_registry()
    metrics, supervisor = ControllerMetrics(registry), Supervisor(registry, SYSTEM_CLOCK)
    async with (
        KubeClient.connect(metrics.count_call) as kube,
        Transcripts(settings, registry) as transcripts,
    ):
        operator = Operator(kube, settings, transcripts, metrics, supervisor, SYSTEM_CLOCK)
        probes = probes_app(
            registry, supervisor, health=operator.why_not_healthy, readiness=operator.why_not_ready
        )
        add_checkup(probes, settings, kube)
        webhooks = Webhooks(
            operator.cluster, settings, registry, operator.why_not_ready, SYSTEM_CLOCK
        )
        add_callbacks(webhooks.app, operator.cluster)
        services = operator.services(claim_signals) | webhooks.services() | _monitors(registry)
        if not settings.agent_comms_subscriber_disabled:
            services["ingester"] = transcripts.ingest
        async with (
            _listening(create_app(settings, kube, transcripts), settings, settings.api_port),
            _listening(webhooks.app, settings, settings.webhook_port),
            _listening(probes, settings, settings.metrics_port),
        ):
            await supervisor.run(services)


async def run_ingester(settings: ServerSettings) -> None:
    if not (settings.nats_url and settings.database_url):
        raise JangarError("the ingester needs both JANGAR_NATS_URL and JANGAR_DATABASE_URL")
    _stop_on_signals()
    registry = _new_registry()
    supervisor = Supervisor(registry, SYSTEM_CLOCK)
    probes = add_checkup(probes_app(registry, supervisor), settings)
    async with (
        Transcripts(settings, registry) as transcripts,
        _listening(probes, settings, settings.metrics_port),
    ):
        await supervisor.run({"ingester": transcripts.ingest} | _monitors(registry))


async def run_api(settings: ServerSettings) -> None:
    _stop_on_signals()
    registry = _new_registry()
    supervisor = Supervisor(registry, SYSTEM_CLOCK)
    probes = probes_app(registry, supervisor)
    async with (
        KubeClient.connect() as kube,
        Transcripts(settings, registry) as transcripts,
        _listening(create_app(settings, kube, transcripts), settings, settings.api_port),
        _listening(add_checkup(probes, settings, kube), settings, settings.metrics_port),
    ):
        await supervisor.run(_monitors(registry))


def _monitors(registry: CollectorRegistry) -> dict[str, Service]:
    return {"loop-lag": LoopLag(registry, SYSTEM_CLOCK).run}


def _stop_on_signals() -> Callable[[], None]:
    """Have SIGTERM and Ctrl-C cancel this task. Returns a way to take them back from a library."""
    task = asyncio.current_task()
    assert task

    def claim() -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            task.get_loop().add_signal_handler(number, task.cancel)

    claim()
    return claim


def _new_registry() -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    return registry


@asynccontextmanager
async def _listening(
    app: web.Application, settings: ServerSettings, port: int
) -> AsyncIterator[None]:
    runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.bind_address, port).start()
        except OSError as error:
            raise JangarError(f"cannot listen on port {port}: {error.strerror}") from error
        yield
    finally:
        await runner.cleanup()
