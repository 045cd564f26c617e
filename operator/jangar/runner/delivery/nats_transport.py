"""Sends a runner's messages to the stream, and its artifacts and large content to the store."""

from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from io import BufferedIOBase

from jangar.comms.artifacts.attempt_store import AttemptStore
from jangar.comms.artifacts.keys import content_key
from jangar.comms.bus import BusError, BusRefused, Denied, Envelope, refusal
from jangar.comms.message import MAX_INLINE_BYTES, ContentRef, Message
from jangar.comms.nats.connection import ACK_SECONDS, NatsConnection, NatsOptions
from jangar.comms.nats.jetstream_bus import NatsBus, NoStream
from jangar.comms.nats.reconnecting_client import ReconnectingClient
from jangar.comms.nats.room import StoreFull
from jangar.comms.nats.streams import ensure_stream
from jangar.comms.outbox import OutboxEntry


class NatsTransport:
    def __init__(
        self, bus: NatsBus, artifacts: AttemptStore, namespace: str, retention_seconds: int
    ) -> None:
        self._bus = bus
        self._objects = artifacts
        self._namespace = namespace
        self._retention = retention_seconds

    async def send(self, entries: Sequence[OutboxEntry]) -> list[BusError | None]:
        prepared = [await self._envelope(entry) for entry in entries]
        envelopes = [each for each in prepared if isinstance(each, Envelope)]
        outcomes = await self._bus.publish(envelopes)
        if outcomes and all(isinstance(outcome, NoStream) for outcome in outcomes):
            # The first run may come before the first ingester.
            argo = envelopes[0].subject.startswith("argo.")
            # A run's own credentials cannot create the stream, so such a run waits for it.
            with suppress(Denied):
                await ensure_stream(self._bus.client.jetstream(timeout=ACK_SECONDS), argo=argo)
            outcomes = await self._bus.publish(envelopes)
        published = iter(outcomes)
        return [next(published) if isinstance(each, Envelope) else each for each in prepared]

    async def store(self, key: str, data: BufferedIOBase) -> None:
        await self._objects.put(self._bus.client, self._namespace, key, data, self._retention)

    async def _envelope(self, entry: OutboxEntry) -> Envelope | BusRefused:
        if len(entry.payload) <= min(MAX_INLINE_BYTES, self._bus.client.max_payload // 2):
            return Envelope(entry.subject, entry.payload, entry.nonce)
        message = Message.decode(entry.payload)
        key = content_key(message.workflow_uid or "", message.id)
        try:
            size = await self._objects.put(
                self._bus.client,
                message.workflow_namespace,
                key,
                message.content.encode(),
                self._retention,
            )
        except BusRefused as refused:
            # The stream has room of its own, so a message that NATS can carry whole still arrives.
            whole = Envelope(entry.subject, entry.payload, entry.nonce)
            is_carried = refusal(whole, self._bus.client.max_payload) is None
            return whole if isinstance(refused, StoreFull) and is_carried else refused
        pointer = message.pointing_to(ContentRef(key, size))
        return Envelope(entry.subject, pointer.encode(), entry.nonce)


def runner_client(env: Mapping[str, str]) -> ReconnectingClient:
    """Returns a client for the NATS server that the runner's environment names."""
    return ReconnectingClient(NatsOptions.from_env(env), "agent-runner")


@asynccontextmanager
async def transport_on(
    client: NatsConnection,
    namespace: str,
    retention_seconds: int,
    store: AttemptStore | None = None,
) -> AsyncIterator[NatsTransport]:
    """Yields a transport that owns `client`, and disconnects it at the end."""
    bus = await NatsBus.attach(client)
    try:
        yield NatsTransport(bus, store or AttemptStore(), namespace, retention_seconds)
    finally:
        await bus.close()


@asynccontextmanager
async def open_nats_transport(
    env: Mapping[str, str],
    namespace: str,
    retention_seconds: int,
    store: AttemptStore | None = None,
) -> AsyncIterator[NatsTransport]:
    """Yields a transport on a new connection. Raises `Unavailable` if NATS cannot be reached."""
    async with (
        runner_client(env) as nats,
        transport_on(await nats.client(), namespace, retention_seconds, store) as transport,
    ):
        yield transport
