"""Taking errands from NATS, and relaying. Every replica does, so none waits for a new leader."""

import asyncio
import json
from collections import Counter
from contextlib import suppress
from functools import partial
from typing import Final

import structlog
from nats.aio.client import Client
from nats.aio.msg import Msg
from pydantic import ValidationError

from jangar.comms import subjects
from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.auth.creds import REPLIES
from jangar.comms.bus import BusError
from jangar.comms.nats import heartbeat, inbox, rpc
from jangar.comms.nats.connection import bus_errors, connect, disconnect
from jangar.comms.nats.relay import open_relay
from jangar.comms.nats.server_replies import is_server_reply
from jangar.comms.nats.streams import create_if_absent
from jangar.controllers.rpc.handlers import RpcHandlers
from jangar.errors import JangarError
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster
from jangar.kube.kinds import AGENT, Json
from jangar.resources.base import describe
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.ingest.broker import nats_options

log = structlog.get_logger()

#: For each namespace, so that one whose Memory is silent takes no other's turn.
MAX_AT_ONCE: Final = 32
_RETRY_SECONDS: Final = 1


class RpcServer:
    def __init__(self, cluster: Cluster, settings: MessagingSettings) -> None:
        self._cluster, self._settings = cluster, settings
        self._under_way: Counter[str] = Counter()

    async def run(self) -> None:
        """Until cancelled, through any outage."""
        last_problem = None
        while self._settings.nats_url:
            try:
                await self._keep_open()
                last_problem = None
            except BusError as error:
                if last_problem != (last_problem := str(error)):
                    log.warning("cannot serve the agents' tools", error=last_problem)
            await asyncio.sleep(_RETRY_SECONDS)

    async def _keep_open(self) -> None:
        closed, running = asyncio.Event(), set[asyncio.Task[None]]()

        async def on_close() -> None:
            closed.set()

        async def take(pattern: str, request: Msg) -> None:
            if not subjects.matches(pattern, request.subject) or is_server_reply(request.data):
                return  # NATS sent it, to a subject that a client named for its reply.
            running.add(task := asyncio.create_task(self._serve(client, request)))
            task.add_done_callback(running.remove)

        options = nats_options(self._settings)
        client = await connect(options, name="jangar-desk", reconnect=False, on_close=on_close)
        try:
            with bus_errors("open the desk"):
                for stream in (inbox.STREAM, heartbeat.STREAM):
                    await create_if_absent(client.jetstream(), stream)
                await open_relay(client)
                for namespace in self._settings.namespaces or ["*"]:
                    for subject in rpc.requests_of(namespace):
                        await client.subscribe(subject, queue="jangar", cb=partial(take, subject))
            running.add(asyncio.create_task(self._make_buckets(client)))
            await closed.wait()
        finally:
            for task in running:
                task.cancel()
            await disconnect(client)

    async def _make_buckets(self, client: Client) -> None:
        """Ahead of a namespace's first run, which could make none if it ended with no operator."""
        tried, changed = set[str](), asyncio.Event()
        with self._cluster.listening({AGENT: lambda _old, _new: changed.set()}):
            while True:
                in_use = {Key.of(agent).namespace for agent in self._cluster.caches[AGENT].all()}
                for namespace in in_use - tried:
                    tried.add(namespace)
                    try:
                        await JetStreamArtifactStore(client).create_bucket(namespace)
                    except BusError as error:  # A run that finds none asks for it.
                        log.warning("cannot make a bucket yet", error=str(error))
                await changed.wait()
                changed.clear()

    async def _serve(self, client: Client, request: Msg) -> None:
        _, topic, namespace, *rest = request.subject.split(".")
        errands = RpcHandlers(self._cluster, client)
        self._under_way[namespace] += 1
        answer: Json
        try:
            if self._under_way[namespace] > MAX_AT_ONCE:
                raise JangarError(f"the namespace has {MAX_AT_ONCE} calls under way: try again")
            if topic == "desk":
                answer = await errands.of_run(namespace, rest[0], rest[1], request.data)
            else:
                answer = await errands.of_bridge(namespace, ".".join(rest), request.data)
        except ValidationError as error:
            answer = {"error": describe(error)}
        except JangarError as error:
            answer = {"error": str(error)}
        except Exception:
            log.exception("an errand crashed", subject=request.subject)
            answer = {"error": "the operator failed at this: its log has the cause"}
        finally:
            self._under_way -= Counter([namespace])
        # The caller names the subject of the answer, and must not borrow our right to any other.
        if request.reply.startswith(f"{REPLIES}."):
            with suppress(BusError), bus_errors("answer"):
                await client.publish(request.reply, json.dumps(answer, ensure_ascii=False).encode())
        elif "error" in answer:
            log.warning("an errand was refused", subject=request.subject, error=answer["error"])
