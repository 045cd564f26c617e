"""The controller of the stores. Its keys are recurring tasks, since no watch reports on a store."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from datetime import datetime, timedelta
from typing import NamedTuple

import structlog
from nats.js import JetStreamContext
from nats.js.errors import NotFoundError

from jangar.comms.artifacts.address import bucket_name, namespace_of
from jangar.comms.nats.connection import ACK_SECONDS, NatsConnection, bus_errors
from jangar.comms.nats.reconnecting_client import ReconnectingClient
from jangar.comms.nats.room import list_streams
from jangar.comms.pool.subjects import PoolAddress
from jangar.controllers.base.context import Context
from jangar.controllers.base.controller import Controller
from jangar.controllers.rpc.objects import ObjectServer
from jangar.controllers.storage.deleted_namespaces import DeletedNamespaces
from jangar.controllers.storage.nats_room import Demand, NatsRoom
from jangar.controllers.storage.shared_streams import SharedStreams
from jangar.controllers.storage.sizing import IDLE_SECONDS, NamespaceStreams, by_namespace
from jangar.errors import JangarError
from jangar.kube.cache import Key, Listener
from jangar.kube.kinds import AGENT, AGENT_POOL, AGENT_RUN, Kind
from jangar.kube.workqueue import Outcome
from jangar.storage.s3 import S3ArtifactStore
from jangar.storage.s3_quota import S3Quota
from jangar.transcripts.ingest.broker import nats_options

log = structlog.get_logger()

_RETRY_SECONDS = 10


class _Task(NamedTuple):
    run: Callable[[], Awaitable[None]]
    every_seconds: int


class StorageController(Controller):
    name = "storage"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._settings = settings = context.settings
        self._metrics = context.metrics.storage
        self._room, self._shared = NatsRoom(settings, self.clock), SharedStreams()
        self._deleted = DeletedNamespaces(self.cluster.kube, settings, self.clock)
        self._streams: dict[str, NamespaceStreams] = {}
        self._message_quotas: dict[str, float] = {}
        self._s3_quota: S3Quota | None = None
        self._tasks: dict[str, _Task] = {}
        self._failures: dict[str, str] = {}
        if settings.nats_url:
            self._tasks["nats"] = _Task(self._adjust_streams, 10)
            self._tasks["shared streams"] = _Task(self._guard_shared_streams, 1)
            self._tasks["namespaces"] = _Task(self._free_deleted_namespaces, 10)
        if settings.s3_bucket and (s3 := context.transcripts.broker.s3):
            self._s3_quota = quota = S3Quota(s3, settings.s3_quota_bytes, self.clock)
            self._tasks["s3"] = _Task(lambda: self._sweep_s3(quota), 600)
            context.services["uploads"] = lambda: self._serve_uploads(s3, quota)
        if settings.database_url:
            self._tasks["postgres"] = _Task(self._measure_postgres, 60)
        context.cleanup.callback(self._metrics.clear)

    def watches(self) -> Mapping[Kind, Listener]:
        return {}

    async def start(self) -> None:
        for name in self._tasks:
            self.enqueue(Key("", name))

    async def process(self, key: Key) -> Outcome:
        run, seconds = self._tasks[key.name]
        try:
            await run()
            self._failures.pop(key.name, None)
        except JangarError as error:
            self._log_failure(key.name, error)
            seconds = min(seconds, _RETRY_SECONDS)
        return Outcome(self.clock.now() + timedelta(seconds=seconds))

    def _log_failure(self, task: str, error: JangarError) -> None:
        if self._failures.get(task) != str(error):
            self._failures[task] = str(error)
            log.warning("cannot look after a store", task=task, error=str(error))

    async def _adjust_streams(self) -> None:
        async with self._jetstream("resize the streams") as js:
            report = await self._room.adjust(js, self._demand())
            self._streams = report.namespaces
            await self._delete_unused_streams(js)
        self._show_size("nats", *report.account)
        self._metrics.refusing.labels("nats").set(not report.has_spare)
        self._show_quotas()

    def _demand(self) -> Demand:
        caches, busy_since = self.cluster.caches, dict[str, datetime]()
        for run in caches[AGENT_RUN].active():
            status, namespace = run.get("status", {}), Key.of(run).namespace
            has_started = status.get("runtimeRef") or status.get("workflow", {}).get("steps")
            if has_started and "finishedAt" not in status:
                created = datetime.fromisoformat(run["metadata"]["creationTimestamp"])
                busy_since[namespace] = min(created, busy_since.get(namespace, created))
        pools = (PoolAddress.of(*Key.of(pool)) for pool in caches[AGENT_POOL].all())
        return Demand(busy_since, frozenset(pools))

    async def _delete_unused_streams(self, js: JetStreamContext) -> None:
        """An empty stream still reserves room, and is made again when it is needed."""
        for namespace in self._deleted.absent & self._streams.keys():
            for stream in self._streams[namespace].all:
                if not stream.messages and stream.idle_seconds > 60 * IDLE_SECONDS:
                    with suppress(NotFoundError):
                        await js.delete_stream(stream.name)

    async def _guard_shared_streams(self) -> None:
        async with self.context.transcripts.broker.connection() as client:
            with bus_errors("guard the shared streams"):
                for stream, ratio in (await self._shared.guard(client)).items():
                    self._metrics.used_ratio.labels(stream).set(ratio)

    async def _free_deleted_namespaces(self) -> None:
        in_s3 = filter(None, map(namespace_of, self._s3_quota.totals if self._s3_quota else ()))
        in_nats = (name for name in self._streams if namespace_of(bucket_name(name)))
        with_agents = {Key.of(agent).namespace for agent in self.cluster.caches[AGENT].all()}
        await self._deleted.free({*in_nats, *in_s3}, with_agents, self._delete_all_of)

    async def _delete_all_of(self, namespace: str) -> None:
        self.cluster.kube.fence()
        async with self._jetstream(f'delete the streams of "{namespace}"') as js:
            own = by_namespace(await list_streams(js)).get(namespace, NamespaceStreams())
            for stream in own.all:
                await js.delete_stream(stream.name)
        if self._s3_quota:
            await self._s3_quota.delete_all(bucket_name(namespace))

    async def _sweep_s3(self, quota: S3Quota) -> None:
        try:
            await quota.sweep()
        except JangarError:
            self._metrics.refusing.labels("s3").set(1)
            raise
        self._metrics.refusing.labels("s3").set(0)
        self._show_quotas()

    async def _serve_uploads(self, s3: S3ArtifactStore, quota: S3Quota) -> None:
        async def serve(client: NatsConnection) -> None:
            server = ObjectServer(client)
            try:
                await server.serve_uploads(s3, quota)
                await client.wait_until_closed()
            finally:
                server.close()

        nats = ReconnectingClient(nats_options(self._settings), "jangar-uploads", clock=self.clock)
        await nats.run_sessions(serve, lambda error: self._log_failure("uploads", error))

    async def _measure_postgres(self) -> None:
        query = "SELECT pg_database_size(current_database()) AS size"
        (row,) = await self.context.transcripts.database.fetch(query)
        self._show_size("postgres", row["size"], self._settings.database_max_bytes)
        self._message_quotas = await self.context.transcripts.quota.fullest()
        self._show_quotas()

    def _show_size(self, store: str, used: int, limit: int | None) -> None:
        self._metrics.used_bytes.labels(store).set(used)
        if limit:
            self._metrics.used_ratio.labels(store).set(used / limit)

    def _show_quotas(self) -> None:
        gauge, given = self._metrics.quota_used_ratio, self._settings
        gauge.clear()
        for namespace, ratio in self._message_quotas.items():
            gauge.labels("postgres", namespace).set(ratio)
        for namespace, own in self._streams.items():
            if own.bucket:
                gauge.labels("nats", namespace).set(own.bucket.used / given.nats_quota_bytes)
            if own.pools:
                gauge.labels("pools", namespace).set(own.used_by_pools / given.pool_quota_bytes)
        if self._s3_quota:
            totals = self._s3_quota.totals
            self._show_size("s3", sum(totals.values()), None)
            for bucket, used in totals.items():
                gauge.labels("s3", namespace_of(bucket) or bucket).set(used / given.s3_quota_bytes)

    @asynccontextmanager
    async def _jetstream(self, doing: str) -> AsyncIterator[JetStreamContext]:
        async with self.context.transcripts.broker.connection() as client:
            with bus_errors(doing):
                yield client.jetstream(timeout=ACK_SECONDS)
