"""Relays the signals that come over NATS. Each waits in a stream until its run has it."""

from contextlib import suppress
from typing import Final

import structlog
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import api

from jangar.comms.nats.connection import bus_errors
from jangar.comms.nats.reconnecting_client import ReconnectingClient
from jangar.comms.nats.server_replies import is_server_reply
from jangar.comms.nats.streams import create_if_absent
from jangar.comms.subjects import SIGNALS
from jangar.controllers.base.context import Context
from jangar.kube.cluster import Cluster
from jangar.kube.errors import KubeError
from jangar.kube.kinds import AGENT_RUN
from jangar.planning.workflow import signals
from jangar.planning.workflow.signals import SignalRefused
from jangar.resources.runs.run import AgentRun
from jangar.transcripts.ingest.broker import nats_options

log = structlog.get_logger()

STREAM: Final = api.StreamConfig(
    name="jangar-signals",
    description="Signals on their way to Jangar's workflows",
    subjects=[f"{SIGNALS}.>"],
    retention=api.RetentionPolicy.WORK_QUEUE,
    discard=api.DiscardPolicy.NEW,
    max_age=7 * 24 * 3600,
    max_bytes=64 * 2**20,
    max_msg_size=2 * signals.MAX_DATA_BYTES,
)
_RETRY_SECONDS: Final = 2
#: A signal can overtake the watch that brings its run.
_TRIES_FOR_AN_UNKNOWN_RUN: Final = 15


class SignalRelay:
    def __init__(self, context: Context) -> None:
        self._cluster, self._settings = context.cluster, context.settings

    async def run(self) -> None:
        """Relay signals until this is cancelled, and reconnect after any outage."""
        if self._settings.nats_url:
            nats = ReconnectingClient(nats_options(self._settings), "jangar-signals")
            await nats.run_sessions(
                lambda client: _consume(client, self._cluster),
                lambda error: log.warning("cannot take signals from NATS", error=str(error)),
            )


async def _consume(client: Client, cluster: Cluster) -> None:
    js = client.jetstream()
    with bus_errors(f'read the stream "{STREAM.name}"'):
        await create_if_absent(js, STREAM)
        consumer = await js.pull_subscribe("", durable="jangar", stream=STREAM.name)
        while client.is_connected:
            with suppress(TimeoutError):
                for message in await consumer.fetch(timeout=5):
                    await _deliver(message, cluster)


async def _deliver(message: Msg, cluster: Cluster) -> None:
    if is_server_reply(message.data) or not message.subject.startswith(f"{SIGNALS}."):
        cause = "it is empty, or an answer of NATS: a signal with no data is {}"
        log.warning("a signal was refused", subject=message.subject, error=cause)
        return await message.ack()
    _, _, namespace, uid, signal = (*message.subject.split(".", 4), "", "")[:5]
    run = cluster.run_with_uid(namespace, uid)
    if not run and (message.metadata.num_delivered or 1) < _TRIES_FOR_AN_UNKNOWN_RUN:
        return await message.nak(delay=_RETRY_SECONDS)
    try:
        if not run:
            raise SignalRefused("no workflow has that namespace and uid")
        await _annotate(run, signal, message.data.decode(errors="replace"), cluster)
    except SignalRefused as error:
        log.warning("a signal was refused", subject=message.subject, error=str(error))
    except KubeError as error:
        log.warning("cannot save a signal yet", subject=message.subject, error=str(error))
        return await message.nak(delay=_RETRY_SECONDS)
    return await message.ack()


async def _annotate(run: AgentRun, signal: str, data: str, cluster: Cluster) -> None:
    whole = await cluster.fetch_run(run.namespace, run.name)
    if not whole or whole.uid != run.uid:
        raise SignalRefused(f"{run} was deleted")
    patch = signals.patch_for(whole, signal, data)
    cluster.caches[AGENT_RUN].put(
        await cluster.kube.patch(AGENT_RUN, run.namespace, run.name, patch)
    )
