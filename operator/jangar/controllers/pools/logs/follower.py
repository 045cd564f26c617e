"""Follows the log of each worker's pod whose messages may not reach NATS.

That is a pod that is being deleted, any pod while NATS is down, and one whose worker asks for it.
A Job's log is read after its pod has ended. That cannot work here: a node removes the log of a
deleted pod as its container ends, whatever finalizers the pod has.
"""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from contextlib import aclosing
from typing import Final, NamedTuple

import structlog

from jangar.comms.message import Message, Origin
from jangar.controllers.base.context import Context
from jangar.controllers.pools.logs.attempts import attempt_of
from jangar.controllers.pools.logs.backlog import Backlog
from jangar.controllers.pools.logs.reader import LogReader
from jangar.kube.cache import Key
from jangar.kube.errors import KubeError
from jangar.kube.indexes import text_at
from jangar.kube.kinds import Json
from jangar.kube.log_stream import follow_log
from jangar.runtimes.job.objects import Pod
from jangar.runtimes.job.pod.containers import AGENT
from jangar.runtimes.pool.manifests import POOL_LABEL
from jangar.transcripts.ingest.limits import run_limit
from jangar.transcripts.ingest.worker_log import store_logged

log = structlog.get_logger()

#: A namespace has this many streams for its pods that are being deleted, and as many for the rest.
MAX_STREAMS: Final = 100
#: How long a log is followed after its worker has asked for that.
_REQUEST_SECONDS: Final = 10
_SILENCE_SECONDS: Final = 5
#: A stream that is silent for this long may be dead, and is opened again.
_REOPEN_SECONDS: Final = 300
_MAX_PAUSE_SECONDS: Final = 10


class _WorkerPod(NamedTuple):
    """A pod whose worker is running."""

    pool_label: str
    is_being_deleted: bool


class LogFollower:
    def __init__(self, context: Context) -> None:
        self._context, self._clock = context, context.clock
        self._pods: dict[Key, _WorkerPod] = {}
        self._requested_until: dict[Key, float] = {}
        self._is_nats_down = False
        #: The pods that are in `_to_follow`, or are being followed.
        self._followed: set[Key] = set()
        self._to_follow: asyncio.Queue[Key] = asyncio.Queue()
        self._streams: dict[tuple[str, bool], asyncio.Semaphore] = defaultdict(
            lambda: asyncio.Semaphore(MAX_STREAMS)
        )

    def on_pod(self, old: Json | None, new: Json | None) -> None:
        body = new or old or {}
        if not (pool_label := text_at(body, "metadata", "labels", POOL_LABEL)):
            return
        key = Key.of(body)
        if new and Pod.model_validate(new).agent.running:
            self._pods[key] = _WorkerPod(pool_label, "deletionTimestamp" in new["metadata"])
            self._consider(key)
        else:
            self._pods.pop(key, None)
            self._requested_until.pop(key, None)

    def on_connection(self, *, is_down: bool) -> None:
        self._is_nats_down = is_down
        for key in self._pods:
            self._consider(key)

    def request(self, pod: Key) -> None:
        if pod in self._pods:
            self._requested_until[pod] = self._clock.monotonic() + _REQUEST_SECONDS
            self._consider(pod)

    async def run(self) -> None:
        """Runs until it is cancelled. If it is run again, it reads each log from its start."""
        backlogs: dict[str, Backlog] = {}
        self._followed, self._to_follow = set(), asyncio.Queue()
        self.on_connection(is_down=self._is_nats_down)
        async with asyncio.TaskGroup() as tasks:
            while key := await self._to_follow.get():
                if key.namespace not in backlogs:
                    backlogs[key.namespace] = Backlog(self._store, self._clock)
                    tasks.create_task(backlogs[key.namespace].run())
                tasks.create_task(self._follow(key, backlogs[key.namespace]))

    def _consider(self, key: Key) -> None:
        if key not in self._followed and self._is_wanted(key):
            self._followed.add(key)
            self._to_follow.put_nowait(key)

    def _is_wanted(self, key: Key) -> bool:
        if not (pod := self._pods.get(key)) or not self._context.transcripts.database.configured:
            return False
        is_requested = self._clock.monotonic() < self._requested_until.get(key, float("-inf"))
        return pod.is_being_deleted or self._is_nats_down or is_requested

    async def _follow(self, key: Key, backlog: Backlog) -> None:
        pause = 0.25
        while self._is_wanted(key):
            pod = self._pods[key]
            try:
                async with self._streams[key.namespace, pod.is_being_deleted]:
                    await self._read(key, pod.pool_label, backlog)
            except KubeError as error:
                if pause >= _MAX_PAUSE_SECONDS:
                    log.warning("cannot read a worker's log", **key._asdict(), error=str(error))
            await asyncio.sleep(pause)
            pause = min(2 * pause, _MAX_PAUSE_SECONDS)
        self._followed.remove(key)

    async def _read(self, key: Key, pool_label: str, backlog: Backlog) -> None:
        async def verify(claimed: Origin) -> Origin | None:
            # The run must be in the pod's own namespace, whichever one the log names.
            run = await self._context.cluster.fetch_run(key.namespace, claimed.name)
            return attempt_of(run, pool_label, claimed) if run else None

        chunks = follow_log(self._context.cluster.kube, key, AGENT, _SILENCE_SECONDS)
        silence = 0
        with LogReader(backlog, verify) as reader:
            async with aclosing(chunks):
                async for chunk in chunks:
                    silence = 0 if chunk else silence + _SILENCE_SECONDS
                    await reader.read(chunk)
                    # The last lines of a pod that has gone may still be on their way.
                    is_idle = silence and key in self._pods and not self._is_wanted(key)
                    if is_idle or silence >= _REOPEN_SECONDS:
                        return
            await reader.finish()

    async def _store(self, attempt: Origin, messages: Sequence[Message]) -> None:
        context = self._context
        limit = run_limit(context.settings)
        if stored := await store_logged(context.transcripts.database, attempt, messages, limit):
            log.debug("stored from a worker's log", sender=attempt.sender, messages=stored)
