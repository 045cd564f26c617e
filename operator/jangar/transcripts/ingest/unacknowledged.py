"""Reads again what was delivered to an ingester and never acknowledged.

NATS would deliver it only after its acknowledgement wait, and newer messages meanwhile. Reading it
first keeps the order of commits that of the stream through a crash. Nothing else depends on it.
"""

from collections.abc import AsyncIterator
from contextlib import suppress

from nats.aio.client import Client
from nats.js import api

from jangar.comms.bus import BusError
from jangar.comms.nats.connection import bus_errors
from jangar.transcripts.ingest.broker import MAX_ACK_PENDING
from jangar.transcripts.ingest.pull_consumer import PulledMessage, Puller, passing_consumer


async def unacknowledged(
    client: Client, of: api.ConsumerInfo
) -> AsyncIterator[list[PulledMessage]]:
    """In batches. They may hold messages that another replica is storing, or has stored."""
    floor = of.ack_floor.stream_seq if of.ack_floor else 0
    last = of.delivered.stream_seq if of.delivered else 0
    if not of.num_ack_pending or last - floor > 2 * MAX_ACK_PENDING:
        return
    with suppress(BusError), bus_errors("read unacknowledged messages"):
        reader = await passing_consumer(client, of)
        batch: list[PulledMessage] = []
        puller = Puller(client, reader.name, batch.append)
        await puller.subscribe()
        owed = min(last - floor, reader.num_pending or 0)
        while owed > 0:
            await puller.pull(owed)
            if not batch:
                return
            arrived, batch[:] = batch[:], []
            owed -= len(arrived)
            yield arrived
