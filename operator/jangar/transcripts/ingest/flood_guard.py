"""Keeps one run's flood from pushing other runs' unread messages out of the stream.

A full stream drops its oldest messages, which is harmless while those have been read. When it is
filling and the ingesters are behind, as they are while Postgres is down, the unread messages are
weighed, and a source that has more there than it could ever store is purged.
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
from jangar.transcripts.ingest.broker import CONSUMER, nats_options
from jangar.transcripts.ingest.limits import LIMIT_REACHED, general_limit, run_limit
from jangar.transcripts.ingest.pull_consumer import PulledMessage, Puller, passing_consumer
from jangar.transcripts.metrics import TranscriptMetrics
from jangar.transcripts.store.outage_log import OutageLog

_LOOK_SECONDS = 1
_PURGE_SECONDS = 30


async def guard_stream(
    client: Client, settings: MessagingSettings, metrics: TranscriptMetrics, clock: Clock
) -> None:
    """Runs until cancelled. It needs no Postgres."""
    pressure, outage = _Pressure(client), OutageLog("nats")
    while True:
        await asyncio.sleep(_LOOK_SECONDS)
        try:
            with bus_errors("weigh the stream's unread messages"):
                if consumer := await pressure.look():
                    await _Census(settings, metrics, clock).run(consumer, pressure)
            outage.recovered()
        except BusError as error:
            outage.failed(str(error))


class _Pressure:
    def __init__(self, client: Client) -> None:
        self._js = client.jetstream()
        self._newest = 0

    async def look(self) -> api.ConsumerInfo | None:
        """The consumer, if the stream is half full and what the last look saw is not all read."""
        stream = await self._js.stream_info(STREAM)
        newest_before, self._newest = self._newest, stream.state.last_seq
        if not 0 < (stream.config.max_bytes or 0) < 2 * stream.state.bytes:
            return None
        consumer = await self._js.consumer_info(STREAM, CONSUMER)
        floor = consumer.ack_floor.stream_seq if consumer.ack_floor else 0
        return consumer if consumer.num_pending and floor < newest_before else None


@dataclass
class _Tally:
    messages: int = 0
    bytes: int = 0
    #: Where in the stream it starts.
    since: int = 0


class _Census:
    """One reading of the unread messages, for as long as the pressure lasts."""

    def __init__(
        self, settings: MessagingSettings, metrics: TranscriptMetrics, clock: Clock
    ) -> None:
        self._clock = clock
        self._settings = settings
        self._metrics = metrics
        self._of_run, self._of_general = run_limit(settings), general_limit(settings)
        self._tallies = defaultdict[str, _Tally](_Tally)
        #: The sources that are over their limit, and where each one's tally started.
        self._due: dict[str, tuple[Address, int]] = {}
        self._strays: list[int] = []
        self._stream_subjects: list[str] = []
        self._told: set[str] = set()

    async def run(self, of: api.ConsumerInfo, pressure: _Pressure) -> None:
        # A connection of its own, so that the ingester's deliveries never wait behind these.
        async with ReconnectingClient(nats_options(self._settings), "jangar-census") as nats:
            client = await nats.client()
            stream = await client.jetstream().stream_info(STREAM)
            self._stream_subjects = stream.config.subjects or []
            reader = await passing_consumer(client, of)
            puller = Puller(client, reader.name, self._count, patience=_LOOK_SECONDS)
            await puller.subscribe()
            while True:
                next_look = self._clock.monotonic() + _LOOK_SECONDS
                while self._clock.monotonic() < next_look:
                    await puller.pull()
                    await self._delete_strays(client)
                    while self._due:
                        source, (address, since) = self._due.popitem()
                        await self._purge(client, source, address, since)
                if not await pressure.look():
                    return

    def _count(self, delivery: PulledMessage) -> None:
        arrival = delivery.arrival
        source, address = arrival.source, arrival.address
        if self._is_stray(arrival):
            self._strays.append(delivery.stream_seq)
            return
        if source is None or address is None:
            return
        tally = self._tallies[source]
        tally.since = tally.since or delivery.stream_seq
        tally.messages += 1
        tally.bytes += arrival.size
        most = self._of_general if address.general else self._of_run
        if tally.messages > most.messages or tally.bytes > most.bytes:
            self._due[source] = (address, tally.since)
            del self._tallies[source]

    def _is_stray(self, arrival: Arrival) -> bool:
        """Somebody had NATS send it here, so its subject does not say whose it is."""
        if arrival.address:
            return arrival.is_echo
        return not any(subjects.matches(each, arrival.subject) for each in self._stream_subjects)

    async def _delete_strays(self, client: Client) -> None:
        strays, self._strays = self._strays, []
        delete = f"$JS.API.STREAM.MSG.DELETE.{STREAM}"
        bodies = (json.dumps({"seq": place, "no_erase": True}).encode() for place in strays)
        await asyncio.gather(*(client.request(delete, body, _PURGE_SECONDS) for body in bodies))

    async def _purge(self, client: Client, source: str, address: Address, since: int) -> None:
        js = client.jetstream(timeout=_PURGE_SECONDS)
        if address.general:  # It would keep only its newest, which are those just counted.
            if since > 1:  # To NATS, "before 1" is no bound at all.
                await js.purge_stream(STREAM, seq=since, subject=source)
            return
        await js.purge_stream(STREAM, subject=source)
        self._metrics.floods_purged.inc()
        if source not in self._told:
            self._told.add(source)
            structlog.get_logger().warning("a run's flood was purged unread", subjects=source)
            content = (
                f"This run published over its limit of {self._of_run} while the store was behind. "
                "Its unread messages were dropped, to leave room for those of other runs."
            )
            note = {"content": content, "attrs": {LIMIT_REACHED: True}}
            # Beside the run's own subjects, so that the next purge leaves it.
            run = (address.namespace or "", address.name or "", address.uid or "")
            subject = f"{subjects.run_prefix(*run, argo=address.argo)}.status"
            await js.publish(subject, json.dumps(note).encode())
