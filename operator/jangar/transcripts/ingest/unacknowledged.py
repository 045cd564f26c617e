"""Rereads the messages that were delivered to an ingester but never acknowledged.

NATS would redeliver them only after the ack wait, and would deliver newer messages in the meantime.
Reading them first keeps commits in stream order after a crash. Nothing else depends on this.
"""

from collections.abc import AsyncIterator
from contextlib import suppress

from nats.aio.client import Client
from nats.js import api

from jangar.comms.bus import BusError
from jangar.comms.nats.connection import bus_errors
from jangar.transcripts.ingest.broker import MAX_ACK_PENDING
from jangar.transcripts.ingest.pull_consumer import (
    PulledMessage,
    Puller,
    consumer_of_unacknowledged,
)


async def unacknowledged(
    client: Client, of: api.ConsumerInfo
) -> AsyncIterator[list[PulledMessage]]:
    """Yields the messages in batches. Another replica may be storing some, or have stored them."""
    floor = of.ack_floor.stream_seq if of.ack_floor else 0
    last = of.delivered.stream_seq if of.delivered else 0
    if not of.num_ack_pending or last - floor > 2 * MAX_ACK_PENDING:
        return
    with suppress(BusError), bus_errors("read unacknowledged messages"):
        reader = await consumer_of_unacknowledged(client, of)
        batch: list[PulledMessage] = []
        puller = Puller(client, reader.name, batch.append)
        await puller.subscribe()
        remaining = min(last - floor, reader.num_pending or 0)
        while remaining > 0:
            await puller.pull(remaining)
            if not batch:
                return
            arrived, batch[:] = batch[:], []
            remaining -= len(arrived)
            yield arrived
