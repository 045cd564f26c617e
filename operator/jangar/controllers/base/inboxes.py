"""Opens a run's inbox for a controller."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from jangar.comms.bus import BusError
from jangar.comms.nats.connection import connect, disconnect
from jangar.comms.nats.inbox import Inbox
from jangar.kube.workqueue import release_worker
from jangar.resources.runs.run import AgentRun
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.ingest.broker import nats_options


@asynccontextmanager
async def open_inbox(settings: MessagingSettings, run: AgentRun) -> AsyncIterator[Inbox]:
    """Raises `BusError` if NATS is away or not configured."""
    if not settings.nats_url:
        raise BusError("there is no NATS")
    async with release_worker():
        client = await connect(nats_options(settings), name="jangar-inboxes", reconnect=False)
        try:
            yield Inbox(client, {"namespace": run.namespace, "name": run.name, "uid": run.uid})
        finally:
            await disconnect(client)
