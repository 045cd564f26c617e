"""Keeps one run's flood from pushing other runs' unread messages out of the stream.

A full stream drops its oldest messages, which is harmless if they have been read. When the stream
is filling up and the ingesters are behind, as they are while Postgres is down, the unread messages
of each run and of the general channel are counted. Any of these that has more unread than it would
be allowed to store is purged. When the stream is nearly full, a namespace that has over half of it
loses its oldest, which the stream would otherwise take from every namespace.
"""

import asyncio
import json
from collections import defaultdict
from dataclasses import dataclass

import structlog
from nats.aio.client import Client
from nats.js import api

from jangar.clock import Clock
from jangar.comms import subjects
from jangar.comms.bus import BusError
from jangar.comms.nats.connection import bus_errors
from jangar.comms.nats.reconnecting_client import ReconnectingClient
from jangar.comms.nats.streams import STREAM
from jangar.comms.subjects import Address
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.ingest.arrival import Arrival
from jangar.transcripts.ingest.backlog_shares import BacklogShares
from jangar.transcripts.ingest.broker import CONSUMER, nats_options
from jangar.transcripts.ingest.limits import LIMIT_REACHED, general_limit, run_limit
from jangar.transcripts.ingest.pull_consumer import (
    PulledMessage,
    Puller,
    consumer_of_unacknowledged,
)
from jangar.transcripts.metrics import TranscriptMetrics
from jangar.transcripts.store.outage_log import OutageLog

_CHECK_SECONDS = 1
_PURGE_SECONDS = 30
_NEARLY_FULL = 0.8
#: What the stream keeps beside each message.
_RECORD_BYTES = 30
#: A publisher can make up any number of runs. Further ones count only for their namespace.
_MAX_COUNTED_RUNS = 50_000


async def guard_stream(
    client: Client, settings: MessagingSettings, metrics: TranscriptMetrics, clock: Clock
) -> None:
    """Runs until cancelled. It needs no Postgres."""
    monitor, outage = _BacklogMonitor(client), OutageLog("nats")
    while True:
        await asyncio.sleep(_CHECK_SECONDS)
        try:
            with bus_errors("weigh the stream's unread messages"):
                if consumer := await monitor.check():
                    await _BacklogScan(settings, metrics, clock).run(consumer, monitor)
            outage.recovered()
        except BusError as error:
            outage.failed(str(error))


class _BacklogMonitor:
    def __init__(self, client: Client) -> None:
        self._js = client.jetstream()
        self._newest = 0

    async def check(self) -> api.ConsumerInfo | None:
        """Returns the consumer if the stream is over half full and the ingesters are behind.

        They are behind if they have not acknowledged all that the stream held at the last check.
        """
        stream = await self._js.stream_info(STREAM)
        newest_before, self._newest = self._newest, stream.state.last_seq
        if not 0 < (stream.config.max_bytes or 0) < 2 * stream.state.bytes:
            return None
        consumer = await self._js.consumer_info(STREAM, CONSUMER)
        floor = consumer.ack_floor.stream_seq if consumer.ack_floor else 0
        return consumer if consumer.num_pending and floor < newest_before else None


@dataclass
class _Count:
    messages: int = 0
    bytes: int = 0
    #: The stream sequence of the first message that was counted.
    since: int = 0


class _BacklogScan:
    """Reads through the unread messages once, for as long as the ingesters stay behind."""

    def __init__(
        self, settings: MessagingSettings, metrics: TranscriptMetrics, clock: Clock
    ) -> None:
        self._clock = clock
        self._settings = settings
        self._metrics = metrics
        self._run_limit, self._general_limit = run_limit(settings), general_limit(settings)
        self._counts = defaultdict[str, _Count](_Count)
        #: The sources that are over their limit, each with the sequence at which its count started.
        self._over_limit: dict[str, tuple[Address, int]] = {}
        self._shares = BacklogShares(0)
        self._misdirected: list[int] = []
        self._stream_subjects: list[str] = []
        self._notified: set[str] = set()

    async def run(self, of: api.ConsumerInfo, monitor: _BacklogMonitor) -> None:
        # Use a separate connection, so that the ingester's deliveries never wait behind these.
        async with ReconnectingClient(nats_options(self._settings), "jangar-census") as nats:
            client = await nats.client()
            stream = await client.jetstream().stream_info(STREAM)
            self._stream_subjects = stream.config.subjects or []
            self._shares = BacklogShares(stream.config.max_bytes or 0)
            reader = await consumer_of_unacknowledged(client, of)
            puller = Puller(client, reader.name, self._count, patience=_CHECK_SECONDS)
            await puller.subscribe()
            while True:
                next_check = self._clock.monotonic() + _CHECK_SECONDS
                while self._clock.monotonic() < next_check:
                    await puller.pull()
                    await self._delete_misdirected(client)
                    while self._over_limit:
                        source, (address, since) = self._over_limit.popitem()
                        await self._purge(client, source, address, since)
                    await self._trim_largest_namespace(client)
                if not await monitor.check():
                    return

    def _count(self, delivery: PulledMessage) -> None:
        arrival = delivery.arrival
        source, address = arrival.source, arrival.address
        if self._is_misdirected(arrival):
            self._misdirected.append(delivery.stream_seq)
            return
        if source is None or address is None:
            return
        if address.namespace:
            self._shares.add(address.namespace, delivery.stream_seq, arrival.size + _RECORD_BYTES)
            if len(self._counts) >= _MAX_COUNTED_RUNS and source not in self._counts:
                return
        count = self._counts[source]
        count.since = count.since or delivery.stream_seq
        count.messages += 1
        count.bytes += arrival.size
        limit = self._general_limit if address.general else self._run_limit
        if count.messages > limit.messages or count.bytes > limit.bytes:
            self._over_limit[source] = (address, count.since)
            del self._counts[source]
            if address.namespace:
                self._shares.remove(address.namespace, count.bytes + count.messages * _RECORD_BYTES)

    def _is_misdirected(self, arrival: Arrival) -> bool:
        """Returns whether a client had NATS send this here, so its subject names no real sender."""
        if arrival.address:
            return arrival.is_reply_of_server
        return not any(subjects.matches(each, arrival.subject) for each in self._stream_subjects)

    async def _delete_misdirected(self, client: Client) -> None:
        sequences, self._misdirected = self._misdirected, []
        delete = f"$JS.API.STREAM.MSG.DELETE.{STREAM}"
        bodies = (
            json.dumps({"seq": sequence, "no_erase": True}).encode() for sequence in sequences
        )
        await asyncio.gather(*(client.request(delete, body, _PURGE_SECONDS) for body in bodies))

    async def _trim_largest_namespace(self, client: Client) -> None:
        if not self._shares.has_excess:
            return
        js = client.jetstream(timeout=_PURGE_SECONDS)
        stream = await js.stream_info(STREAM)
        if stream.state.bytes < _NEARLY_FULL * (stream.config.max_bytes or 0):
            return
        namespace, last_seq = self._shares.take_excess()
        for root in ("workflow", "argo.workflow"):
            # Three more tokens, or a namespace called "general" would take that channel along.
            await js.purge_stream(STREAM, seq=last_seq + 1, subject=f"{root}.{namespace}.*.*.>")
        self._metrics.floods_purged.inc()
        structlog.get_logger().warning(
            "a namespace's oldest were purged unread", namespace=namespace
        )

    async def _purge(self, client: Client, source: str, address: Address, since: int) -> None:
        js = client.jetstream(timeout=_PURGE_SECONDS)
        # Keep the messages just counted, because the channel stores only its newest ones anyway.
        if address.general:
            if since > 1:  # NATS treats a purge up to sequence 1 as having no bound.
                await js.purge_stream(STREAM, seq=since, subject=source)
            return
        await js.purge_stream(STREAM, subject=source)
        self._metrics.floods_purged.inc()
        if source not in self._notified:
            self._notified.add(source)
            structlog.get_logger().warning("a run's flood was purged unread", subjects=source)
            content = (
                f"This run published over its limit of {self._run_limit} while the store was "
                "behind. Its unread messages were dropped, to leave room for those of other runs."
            )
            note = {"content": content, "attrs": {LIMIT_REACHED: True}}
            # Publish outside the run's `agent` subjects, so that the next purge keeps this note.
            run = (address.namespace or "", address.name or "", address.uid or "")
            subject = f"{subjects.run_prefix(*run, argo=address.argo)}.status"
            await js.publish(subject, json.dumps(note).encode())
