"""Runs one pod: sets up its volumes, runs its containers, writes its status and deletes it."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import TypeVar

import structlog

from jangar.dev.folder import remove_tree
from jangar.dev.node.container.environment import environment_of
from jangar.dev.node.container.logs import ContainerLog
from jangar.dev.node.container.process import ContainerProcess
from jangar.dev.node.container.process_spec import build_process_spec
from jangar.dev.node.host import NodeContext, PodSetupError, now, retry_while_unavailable
from jangar.dev.node.pod_data import PodDataReader
from jangar.dev.node.probes import run_probe
from jangar.dev.node.status import ContainerStatusBuilder, PodStatusWriter
from jangar.dev.node.volumes import VolumeFolder, set_up_volumes
from jangar.kube.errors import Conflict, KubeError, Refused
from jangar.kube.kinds import POD, Json

_MIN_GRACE_SECONDS = 2
_MAX_RETRY_SECONDS = 2.0
_MAX_BACKOFF_SECONDS = 300
_PROBE_SECONDS = 0.2

T = TypeVar("T")
log = structlog.get_logger()


class _Stopping(Exception):
    """The pod is ending, so nothing more may start."""


class PodWorker:
    def __init__(self, context: NodeContext, pod: Json) -> None:
        self.key = (pod["metadata"]["namespace"], pod["metadata"]["name"])
        self.status = PodStatusWriter(pod)
        self._context = context
        self._pod = pod
        self._uid = pod["metadata"]["uid"]
        self._folder = context.pods / self._uid
        self.logs = {
            each.spec["name"]: ContainerLog(self._folder / "logs" / each.spec["name"])
            for each in (*self.status.init_containers, *self.status.containers)
        }
        self._running: set[ContainerProcess] = set()
        #: These are stopped only once all other containers have ended.
        self._sidecars: set[ContainerProcess] = set()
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

    def handle_removal(self) -> None:
        """The Pod object is gone, whether this node deleted it or someone forced its deletion."""
        self._deleted.set()
        self._stop(0)

    async def run(self) -> None:
        if not self.status.is_final:
            reporter = asyncio.create_task(self._write_statuses())
            try:
                # A log means that the pod started before the node restarted. Its containers are
                # lost, and must not run twice.
                if not any(each.path.exists() for each in self.logs.values()):
                    await self._run_containers()
            finally:
                self.status.finish()
                self._changed.set()
                await reporter
        await self._deleted.wait()
        with suppress(Conflict):
            await retry_while_unavailable(
                lambda: self._context.kube.delete(POD, *self.key, uid=self._uid, grace_seconds=0)
            )
        await asyncio.to_thread(remove_tree, self._folder)

    async def _run_containers(self) -> None:
        self._changed.set()
        with suppress(_Stopping):
            volumes = await self._retry_setup(
                lambda: set_up_volumes(self._reader(), self._folder / "volumes"),
                lambda cause: self._context.post_warning(self._pod, "FailedMount", cause),
            )
            async with asyncio.TaskGroup() as sidecars:
                with suppress(_Stopping):
                    await self._run_in_order(volumes, sidecars)
                self._stopping.set()
                for each in self._sidecars:
                    each.stop(self._pod["spec"]["terminationGracePeriodSeconds"])

    async def _run_in_order(
        self, volumes: dict[str, VolumeFolder], sidecars: asyncio.TaskGroup
    ) -> None:
        for each in self.status.init_containers:
            if each.is_sidecar:
                sidecars.create_task(self._run_with_restarts(each, volumes, init=True))
                await self._await_startup(each, volumes)
            else:
                await self._run_with_restarts(each, volumes, init=True)
            if not each.is_initialized:
                return
        await asyncio.gather(
            *(self._run_with_restarts(each, volumes, init=False) for each in self.status.containers)
        )

    async def _await_startup(
        self, sidecar: ContainerStatusBuilder, volumes: dict[str, VolumeFolder]
    ) -> None:
        async def execute(command: list[str]) -> int:
            spec = sidecar.spec | {"name": "probe", "command": command, "args": []}
            process = await self._create(spec, volumes, ContainerLog(self._folder / "probe.log"))
            limit = asyncio.get_running_loop().call_later(probe["timeoutSeconds"], process.stop, 0)
            ending = await process.run(self._context.fork_server, lambda: None, 0)
            limit.cancel()
            return int(ending["exitCode"])

        probe, last_failure = sidecar.spec.get("startupProbe", {}), None
        while True:
            if "running" in sidecar.state:
                if (failure := await run_probe(probe, execute) if probe else None) is None:
                    break
                if failure != last_failure:
                    message = f"Startup probe failed: {(last_failure := failure)}"
                    await self._context.post_warning(self._pod, "Unhealthy", message)
            await self._sleep_unless_stopping(_PROBE_SECONDS)
        sidecar.is_up = True
        self._changed.set()

    async def _run_with_restarts(
        self, container: ContainerStatusBuilder, volumes: dict[str, VolumeFolder], *, init: bool
    ) -> None:
        policy = container.spec.get("restartPolicy") or self._pod["spec"]["restartPolicy"]
        also_after_success = policy == "Always" and (container.is_sidecar or not init)
        with suppress(_Stopping):
            await self._run_once(container, volumes)
            while policy != "Never" and (also_after_success or not container.succeeded):
                await self._sleep_unless_stopping(0)
                delay = min(10 * 2**container.restarts, _MAX_BACKOFF_SECONDS)
                container.last_state = container.state
                container.set_waiting("CrashLoopBackOff", f"back-off {delay}s restarting container")
                self._changed.set()
                await self._sleep_unless_stopping(delay if container.restarts else 0)
                container.restarts += 1
                await self._run_once(container, volumes)

    async def _run_once(
        self, state: ContainerStatusBuilder, volumes: dict[str, VolumeFolder]
    ) -> None:
        async def cannot_create(cause: str) -> None:
            state.set_waiting("CreateContainerConfigError", cause)
            self._changed.set()
            await self._context.post_warning(self._pod, "Failed", f"Error: {cause}")

        def started() -> None:
            state.state = {"running": {"startedAt": now()}}
            self._changed.set()

        create = partial(self._create, state.spec, volumes, self.logs[state.spec["name"]])
        container = await self._retry_setup(create, cannot_create)
        (group := self._sidecars if state.is_sidecar else self._running).add(container)
        try:
            ending = await container.run(
                self._context.fork_server, started, self.status.message_limit
            )
            state.state = {"terminated": ending}
        finally:
            group.discard(container)
        # A kubelet reports the end of the last container and the final phase in one write.
        if self._sidecars or not all("terminated" in each.state for each in self.status.containers):
            self._changed.set()

    async def _create(
        self, spec: Json, volumes: dict[str, VolumeFolder], log: ContainerLog
    ) -> ContainerProcess:
        environment = await environment_of(spec, self._reader())
        message = self._folder / "messages" / spec["name"]
        process = build_process_spec(self._context, spec, environment, volumes, message)
        return ContainerProcess(spec, process, log, message)

    async def _retry_setup(
        self, attempt: Callable[[], Awaitable[T]], report_failure: Callable[[str], Awaitable[None]]
    ) -> T:
        """Repeat a step until it succeeds. A failure is reported once, until its text changes."""
        delay, last_failure = 0.0, None
        while True:
            await self._sleep_unless_stopping(delay)
            try:
                outcome = await attempt()
            except (PodSetupError, KubeError, OSError) as error:
                if str(error) != last_failure:
                    await report_failure(last_failure := str(error))
                delay = min(2 * delay or 0.1, _MAX_RETRY_SECONDS)
            else:
                await self._sleep_unless_stopping(0)
                return outcome

    async def _sleep_unless_stopping(self, seconds: float) -> None:
        """Raises `_Stopping` as soon as the pod is stopping, even if `seconds` is 0."""
        if seconds:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._stopping.wait()
        if self._stopping.is_set():
            raise _Stopping

    def _reader(self) -> PodDataReader:
        return PodDataReader(self._context, self._pod)

    def _exceed_deadline(self) -> None:
        if not self._stopping.is_set() and not self.status.is_final:
            self.status.deadline_exceeded = True
            self._stop(self._pod["spec"]["terminationGracePeriodSeconds"])

    def _stop(self, grace: int) -> None:
        self._stopping.set()
        for container in self._running:
            container.stop(max(grace, _MIN_GRACE_SECONDS))

    async def _write_statuses(self) -> None:
        """Write the newest status whenever it changes, until the final one is written."""
        reported_final = False

        async def write() -> None:
            nonlocal reported_final
            self._changed.clear()
            reported_final = self.status.is_final
            changes = {"metadata": {"uid": self._uid}, "status": self.status.render()}
            # A strategic patch merges conditions by type, so those of other writers stay.
            await self._context.kube.patch_strategically(POD, *self.key, changes, "status")

        while not reported_final:
            await self._changed.wait()
            try:
                await retry_while_unavailable(write)
            except (Refused, Conflict) as error:
                log.warning("status refused", pod="/".join(self.key), cause=str(error))
