"""One term as the leader."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import structlog
from prometheus_client import Gauge

from jangar.controllers.base.metrics import ControllerMetrics
from jangar.controllers.base.queues import Queues
from jangar.controllers.base.watches import Wakes
from jangar.controllers.registry import Reconcilers
from jangar.controllers.runs.slots import Slots
from jangar.kube.cluster import Cluster
from jangar.kube.errors import KubeError
from jangar.settings.operator import OperatorSettings
from jangar.transcripts.service import Transcripts

log = structlog.get_logger()


async def serve_term(
    cluster: Cluster,
    settings: OperatorSettings,
    transcripts: Transcripts,
    metrics: ControllerMetrics,
) -> None:
    """All is built afresh, so that nothing decided in one term is believed in the next."""
    reconcilers = Reconcilers(cluster, settings, transcripts, metrics)
    slots, queues = reconcilers.slots, reconcilers.queues
    await _catch_up(slots)
    slots.restore()
    with Wakes(cluster, queues, slots).listening(), _shown_in(metrics, queues, slots):
        async with asyncio.TaskGroup() as tasks:
            for service in reconcilers.services:
                tasks.create_task(service.run())


async def _catch_up(slots: Slots) -> None:
    while True:
        try:
            return await slots.catch_up()
        except KubeError as error:
            log.warning("cannot list the unfinished runs", error=str(error))
            await asyncio.sleep(1)


@contextmanager
def _shown_in(metrics: ControllerMetrics, queues: Queues, slots: Slots) -> Iterator[None]:
    readings: dict[Gauge, Callable[[], float]] = {
        metrics.runs_waiting: lambda: slots.queue.waiting,
        metrics.runs_in_flight: lambda: slots.queue.in_flight,
        **{metrics.work_queue_depth.labels(queue.name): queue.__len__ for queue in queues.all},
    }
    for gauge, reading in readings.items():
        gauge.set_function(reading)
    try:
        yield
    finally:
        for gauge in readings:
            gauge.set_function(lambda: 0)
