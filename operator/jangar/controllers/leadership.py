"""Runs the controllers for as long as this replica is the leader."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

import structlog

from jangar.controllers.base.context import Context
from jangar.controllers.base.controller import Controller
from jangar.controllers.registry import CONTROLLERS
from jangar.kube.errors import KubeError
from jangar.supervisor import Supervisor

log = structlog.get_logger()


async def run_controllers(context: Context, supervisor: Supervisor) -> None:
    """Everything is built anew, because another leader may have acted since this one last did."""
    async with context.cleanup as stack:
        stack.callback(context.metrics.reset_leader_gauges)
        controllers = [controller(context) for controller in CONTROLLERS]
        for controller in controllers:
            await _start(controller)
        for controller in controllers:
            stack.enter_context(watching(controller))
            depth = context.metrics.work_queue_depth.labels(controller.name)
            context.metrics.show_while_leader(depth, controller.queue.__len__)
        queues = {controller.name: controller.queue.run for controller in controllers}
        await supervisor.run({**queues, "events": context.events.run, **context.services})


@contextmanager
def watching(controller: Controller) -> Iterator[None]:
    """Tell a controller of every active object, and then of each change."""
    listeners, cluster = controller.watches(), controller.cluster
    with cluster.listening(listeners):
        for kind, listener in listeners.items():
            for body in cluster.caches[kind].active():
                listener(None, body)
        yield


async def _start(controller: Controller) -> None:
    while True:
        try:
            return await controller.start()
        except KubeError as error:
            log.warning("a controller cannot start yet", queue=controller.name, error=str(error))
            await asyncio.sleep(1)
