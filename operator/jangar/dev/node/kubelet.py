"""Watches pods, schedules the unbound ones, and starts a worker for each pod on this node."""

import asyncio
from collections.abc import Coroutine

import structlog

from jangar.dev.node import scheduler
from jangar.dev.node.host import NODE_NAME, RETRY_SECONDS, NodeContext
from jangar.dev.node.pod import PodWorker
from jangar.kube.errors import KubeError
from jangar.kube.kinds import POD, Json

log = structlog.get_logger()


class Kubelet:
    def __init__(self, context: NodeContext) -> None:
        self.is_watching = False
        self._context = context
        self._workers: dict[str, PodWorker] = {}
        self._scheduling: dict[str, asyncio.Task[None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def worker(self, namespace: str, name: str) -> PodWorker | None:
        return next((w for w in self._workers.values() if w.key == (namespace, name)), None)

    async def run(self) -> None:
        last_failure = None
        while True:
            try:
                await self._list_and_watch()
            except KubeError as error:
                if self.is_watching or str(error) != last_failure:
                    log.warning("cannot watch pods", cause=str(error))
                self.is_watching, last_failure = False, str(error)
                await asyncio.sleep(RETRY_SECONDS)

    async def _list_and_watch(self) -> None:
        await scheduler.register(self._context)
        pods, version = await self._context.kube.snapshot(POD)
        listed = {pod["metadata"]["uid"] for pod in pods}
        for uid in {*self._workers, *self._scheduling} - listed:
            self._forget(uid)
        for pod in pods:
            self._observe(pod)
        self.is_watching = True
        async for change, pod in self._context.kube.watch(POD, None, version):
            self._observe(pod)
            if change == "DELETED":
                self._forget(pod["metadata"]["uid"])

    def _observe(self, pod: Json) -> None:
        uid = pod["metadata"]["uid"]
        if scheduler.awaits_scheduling(pod):
            if uid not in self._scheduling:
                self._scheduling[uid] = self._spawn(scheduler.schedule(self._context, pod))
        elif worker := self._workers.get(uid):
            worker.update(pod)
        elif pod["spec"].get("nodeName") == NODE_NAME:
            self._workers[uid] = worker = PodWorker(self._context, pod)
            self._spawn(worker.run())

    def _forget(self, uid: str) -> None:
        if task := self._scheduling.pop(uid, None):
            task.cancel()
        if worker := self._workers.pop(uid, None):
            worker.handle_removal()

    def _spawn(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._finished)
        return task

    def _finished(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            log.error("a pod's worker failed", exc_info=error)
