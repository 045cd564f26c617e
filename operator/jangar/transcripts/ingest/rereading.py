"""Reads a part of the stream again, without disturbing the ingesters' consumer."""

from collections.abc import AsyncGenerator, Sequence
from contextlib import suppress

from nats.js import api

from jangar.comms.bus import BusError, BusUnavailable
from jangar.comms.nats.connection import bus_errors
from jangar.comms.nats.reconnecting_client import ReconnectingClient
from jangar.comms.nats.streams import STREAM
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.ingest.broker import nats_options
from jangar.transcripts.ingest.pull_consumer import PulledMessage, Puller, ephemeral_consumer

_PATIENCE_SECONDS = 1


async def reread(
    settings: MessagingSettings, span: range, subjects: Sequence[str] = ()
) -> AsyncGenerator[list[PulledMessage]]:
    """Yields in batches every message of the span that the stream still has, or raises `BusError`.

    It has a connection of its own, so that live deliveries never wait behind these.
    """
    async with ReconnectingClient(nats_options(settings), "jangar-replay") as nats:
        client = await nats.client()
        js = client.jetstream()
        with bus_errors("read the stream again"):
            reader = await ephemeral_consumer(client, span.start, subjects)
        try:
            arrived: list[PulledMessage] = []
            puller = Puller(client, reader.name, arrived.append, patience=_PATIENCE_SECONDS)
            with bus_errors("read the stream again"):
                await puller.subscribe()
            received, left = 0, len(span)
            while pending := min(reader.num_pending or 0, left):
                with bus_errors("read the stream again"):
                    await puller.pull(pending)
                    reader = await js.consumer_info(STREAM, reader.name)
                batch, arrived[:] = arrived[:], []
                received += len(batch)
                if received < (reader.delivered or api.SequenceInfo(0, 0)).consumer_seq:
                    raise BusUnavailable("a delivery was lost while the stream was read again")
                if batch:
                    left = max(0, span.stop - 1 - batch[-1].stream_seq)
                if wanted := [each for each in batch if each.stream_seq in span]:
                    yield wanted
        finally:
            with suppress(BusError), bus_errors("delete a consumer"):
                await js.delete_consumer(STREAM, reader.name)
