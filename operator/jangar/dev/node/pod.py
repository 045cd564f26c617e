"""The life of one pod: volumes, containers, status, deadline and deletion."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime
from typing import TypeVar

import structlog

from jangar.dev.folder import remove_tree
from jangar.dev.node.container import Container
from jangar.dev.node.environment import environment_of
from jangar.dev.node.host import Host, NotYet, now, persistently
from jangar.dev.node.logs import ContainerLog
from jangar.dev.node.pod_data import Sources
from jangar.dev.node.process_spec import plan_launch
from jangar.dev.node.status import ContainerState, PodStatus
from jangar.dev.node.volumes import Volume, set_up_volumes
from jangar.kube.errors import Conflict, KubeError, Refused
from jangar.kube.kinds import POD, Json

_SHORTEST_GRACE = 2
_LONGEST_RETRY = 2.0
_LONGEST_BACKOFF = 300

T = TypeVar("T")
log = structlog.get_logger()


class _Stopping(Exception):
    """The pod is ending, so nothing more may start."""


class PodWorker:
    def __init__(self, host: Host, pod: Json) -> None:
        self.key = (pod["metadata"]["namespace"], pod["metadata"]["name"])
        self.status = PodStatus(pod)
        self._host = host
        self._pod = pod
        self._uid = pod["metadata"]["uid"]
        self._folder = host.pods / self._uid
        self.logs = {
            each.spec["name"]: ContainerLog(self._folder / "logs" / each.spec["name"])
            for each in (*self.status.inits, *self.status.containers)
        }
        self._running: set[Container] = set()
        self._changed = asyncio.Event()
        self._stopping = asyncio.Event()
        self._deleted = asyncio.Event()
        self._deadline: asyncio.TimerHandle | None = None
        self.update(pod)

    def update(self, pod: Json) -> None:
        self._pod = pod
        if "deletionTimestamp" in pod["metadata"]:
            self._deleted.set()
            self._stop(pod["metadata"].get("deletionGracePeriodSeconds", 0))
        if self._deadline:
            self._deadline.cancel()
        if (allowed := pod["spec"].get("activeDeadlineSeconds")) and not self.status.is_final:
            left = (
                datetime.fromisoformat(self.status.start_time).timestamp() + allowed - time.time()
            )
            self._deadline = asyncio.get_running_loop().call_later(left, self._exceed_deadline)

    def vanish(self) -> None:
        """The object is gone, with or without our leave."""
        self._deleted.set()
        self._stop(0)

    async def run(self) -> None:
        if not self.status.is_final:
            reporter = asyncio.create_task(self._report())
            try:
                # What an earlier life of the node started is lost, and must not run twice.
                if not any(each.path.exists() for each in self.logs.values()):
                    await self._run_containers()
            finally:
                self.status.finish()
                self._changed.set()
                await reporter
        await self._deleted.wait()
        with suppress(Conflict):
            await persistently(
                lambda: self._host.kube.delete(POD, *self.key, uid=self._uid, grace_seconds=0)
            )
        await asyncio.to_thread(remove_tree, self._folder)

    async def _run_containers(self) -> None:
        self._changed.set()
        with suppress(_Stopping):
            volumes = await self._once_possible(
                lambda: set_up_volumes(self._sources(), self._folder / "volumes"),
                lambda cause: self._host.warn(self._pod, "FailedMount", cause),
            )
            for each in self.status.inits:
                await self._keep_running(each, volumes, init=True)
                if not each.succeeded:
                    return
            await asyncio.gather(
                *(self._keep_running(each, volumes, init=False) for each in self.status.containers)
            )

    async def _keep_running(
        self, container: ContainerState, volumes: dict[str, Volume], *, init: bool
    ) -> None:
        policy = self._pod["spec"]["restartPolicy"]
        also_after_success = policy == "Always" and not init
        with suppress(_Stopping):
            await self._run_once(container, volumes)
            while policy != "Never" and (also_after_success or not container.succeeded):
                await self._pause(0)
                delay = min(10 * 2**container.restarts, _LONGEST_BACKOFF)
                container.last_state = container.state
                container.wait("CrashLoopBackOff", f"back-off {delay}s restarting container")
                self._changed.set()
                await self._pause(delay if container.restarts else 0)
                container.restarts += 1
                await self._run_once(container, volumes)

    async def _run_once(self, state: ContainerState, volumes: dict[str, Volume]) -> None:
        async def cannot_create(cause: str) -> None:
            state.wait("CreateContainerConfigError", cause)
            self._changed.set()
            await self._host.warn(self._pod, "Failed", f"Error: {cause}")

        async def create() -> Container:
            environment = await environment_of(state.spec, self._sources())
            message = self._folder / "messages" / state.spec["name"]
            launch = plan_launch(self._host, state.spec, environment, volumes, message)
            return Container(state.spec, launch, self.logs[state.spec["name"]], message)

        def started() -> None:
            state.state = {"running": {"startedAt": now()}}
            self._changed.set()

        container = await self._once_possible(create, cannot_create)
        self._running.add(container)
        try:
            ending = await container.run(self._host.nursery, started, self.status.message_limit)
            state.state = {"terminated": ending}
        finally:
            self._running.discard(container)
        # A kubelet reports the end of the last container and the final phase in one write.
        if not all("terminated" in each.state for each in self.status.containers):
            self._changed.set()

    async def _once_possible(
        self, attempt: Callable[[], Awaitable[T]], complain: Callable[[str], Awaitable[None]]
    ) -> T:
        delay, complaint = 0.0, None
        while True:
            await self._pause(delay)
            try:
                outcome = await attempt()
            except (NotYet, KubeError, OSError) as error:
                if str(error) != complaint:
                    await complain(complaint := str(error))
                delay = min(2 * delay or 0.1, _LONGEST_RETRY)
            else:
                await self._pause(0)
                return outcome

    async def _pause(self, seconds: float) -> None:
        if seconds:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._stopping.wait()
        if self._stopping.is_set():
            raise _Stopping

    def _sources(self) -> Sources:
        return Sources(self._host, self._pod)

    def _exceed_deadline(self) -> None:
        if not self._stopping.is_set() and not self.status.is_final:
            self.status.deadline_exceeded = True
            self._stop(self._pod["spec"]["terminationGracePeriodSeconds"])

    def _stop(self, grace: int) -> None:
        self._stopping.set()
        for container in self._running:
            container.stop(max(grace, _SHORTEST_GRACE))

    async def _report(self) -> None:
        """Write the newest status whenever it changes, until the final one is written."""
        reported_final = False

        async def write() -> None:
            nonlocal reported_final
            self._changed.clear()
            reported_final = self.status.is_final
            changes = {"metadata": {"uid": self._uid}, "status": self.status.render()}
            # Merges conditions by type, which keeps those of the scheduler and of an eviction.
            await self._host.kube.patch_strategically(POD, *self.key, changes, "status")

        while not reported_final:
            await self._changed.wait()
            try:
                await persistently(write)
            except (Refused, Conflict) as error:
                log.warning("status refused", pod="/".join(self.key), cause=str(error))
