"""Serves the NATS requests of runs and chat bridges, and the JetStream relay.

Every replica serves them, so no request has to wait for a new leader.
"""

import asyncio
from collections import Counter
from contextlib import suppress
from functools import partial
from typing import Final

import structlog
from nats.aio.client import Client
from nats.aio.msg import Msg
from pydantic import ValidationError

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms import subjects
from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.artifacts.store import ArtifactStore
from jangar.comms.auth.creds import REPLIES
from jangar.comms.bus import BusError
from jangar.comms.nats import heartbeat, inbox, rpc
from jangar.comms.nats.connection import NatsConnection, bus_errors
from jangar.comms.nats.reconnecting_client import ReconnectingClient
from jangar.comms.nats.relay import open_relay
from jangar.comms.nats.rpc_replies import ErrorReply, RpcReply
from jangar.comms.nats.server_replies import is_server_reply
from jangar.comms.nats.streams import create_if_absent
from jangar.controllers.rpc.handlers import RpcHandlers
from jangar.controllers.rpc.images import Images
from jangar.controllers.rpc.objects import ObjectServer, bucket_limits
from jangar.errors import JangarError
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster
from jangar.kube.kinds import AGENT
from jangar.resources.base import describe
from jangar.settings.messaging import MessagingSettings
from jangar.storage.s3 import S3ArtifactStore
from jangar.transcripts.ingest.broker import nats_options

log = structlog.get_logger()

#: The limit is per namespace, so a namespace whose Memory hangs cannot block the others.
MAX_CONCURRENT_REQUESTS: Final = 32


class RpcServer:
    def __init__(
        self,
        cluster: Cluster,
        settings: MessagingSettings,
        clock: Clock = SYSTEM_CLOCK,
        images: Images | None = None,
    ) -> None:
        self._images = images
        self._cluster, self._settings, self._clock = cluster, settings, clock
        self._active_requests: Counter[str] = Counter()
        self._last_failure: str | None = None
        self._s3 = S3ArtifactStore(settings, clock) if settings.s3_bucket else None

    async def run(self) -> None:
        """Runs until cancelled, through any outage. Returns at once if NATS is not configured."""
        if self._settings.nats_url:
            options = nats_options(self._settings)
            nats = ReconnectingClient(options, "jangar-rpc", clock=self._clock)
            await nats.run_sessions(self._serve, self._log_failure)

    def _log_failure(self, error: BusError) -> None:
        if self._last_failure != str(error):
            self._last_failure = str(error)
            log.warning("cannot serve the agents' tools", error=self._last_failure)

    async def _serve(self, client: NatsConnection) -> None:
        """Serves requests until the connection is lost."""
        limits, objects = bucket_limits(self._settings), ObjectServer(client)
        artifacts = JetStreamArtifactStore(client, limits)
        handlers = RpcHandlers(self._cluster, client, artifacts, self._clock, self._images)
        tasks = set[asyncio.Task[None]]()

        async def accept(pattern: str, request: Msg) -> None:
            if not subjects.matches(pattern, request.subject) or is_server_reply(request.data):
                # Ignore what the NATS server itself sends here because a client named this subject
                # as its reply subject.
                return
            tasks.add(task := asyncio.create_task(self._respond(client, handlers, request)))
            task.add_done_callback(tasks.remove)

        try:
            with bus_errors("subscribe to the runs' requests"):
                for stream in (inbox.STREAM, heartbeat.STREAM):
                    await create_if_absent(client.jetstream(), stream)
                await open_relay(client)
                await objects.serve_room(limits)
                await objects.serve_downloads(self._s3)
                for namespace in self._settings.namespaces or ["*"]:
                    for subject in rpc.request_subjects(namespace):
                        await client.subscribe(subject, queue="jangar", cb=partial(accept, subject))
            self._last_failure = None
            tasks.add(asyncio.create_task(self._create_buckets(artifacts)))
            await client.wait_until_closed()
        finally:
            objects.close()
            for task in tasks:
                task.cancel()

    async def _create_buckets(self, artifacts: ArtifactStore) -> None:
        """Creates the bucket of each namespace that has an Agent, ahead of its first run.

        A run cannot create a bucket itself, and the operator may be down when the run ends and asks
        for one.
        """
        tried, changed = set[str](), asyncio.Event()
        with self._cluster.listening({AGENT: lambda _old, _new: changed.set()}):
            while True:
                in_use = {Key.of(agent).namespace for agent in self._cluster.caches[AGENT].all()}
                for namespace in in_use - tried:
                    tried.add(namespace)
                    try:
                        await artifacts.create_bucket(namespace)
                    except BusError as error:  # A run that finds no bucket requests one.
                        log.warning("cannot make a bucket yet", error=str(error))
                await changed.wait()
                changed.clear()

    async def _respond(self, client: Client, handlers: RpcHandlers, request: Msg) -> None:
        reply = await self._handle(handlers, request)
        # The caller chooses the reply subject. It is checked so that a caller cannot use the
        # operator's permissions to publish to other subjects.
        if request.reply.startswith(f"{REPLIES}."):
            with suppress(BusError), bus_errors("reply"):
                await client.publish(request.reply, reply.encode())
        elif isinstance(reply, ErrorReply):
            log.warning("a request was refused", subject=request.subject, error=reply.error)

    async def _handle(self, handlers: RpcHandlers, request: Msg) -> RpcReply:
        _, _, namespace, *rest = request.subject.split(".")
        self._active_requests[namespace] += 1
        try:
            if self._active_requests[namespace] > MAX_CONCURRENT_REQUESTS:
                limit = MAX_CONCURRENT_REQUESTS
                return ErrorReply(f"the namespace has {limit} calls under way: try again")
            if request.subject.startswith(f"{rpc.REQUESTS}."):
                return await handlers.handle_run_request(namespace, rest[0], rest[1], request.data)
            return await handlers.handle_bridge_message(namespace, ".".join(rest), request.data)
        except ValidationError as error:
            return ErrorReply(describe(error))
        except JangarError as error:
            return ErrorReply(str(error))
        except Exception:
            log.exception("a request handler crashed", subject=request.subject)
            return ErrorReply("the operator failed to handle the request: its log has the cause")
        finally:
            self._active_requests -= Counter([namespace])
