"""The NATS calls of this package: consumer setup, the consumer's backlog and the object store."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Iterator
from contextlib import aclosing, asynccontextmanager, contextmanager, suppress
from dataclasses import replace
from io import BufferedIOBase
from typing import Final

from nats.aio.client import Client
from nats.js import JetStreamContext, api
from nats.js.errors import NotFoundError

from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.artifacts.store import ArtifactStore, ObjectMissing
from jangar.comms.bus import BusError, BusRefused
from jangar.comms.nats.connection import ACK_SECONDS, CONNECT_SECONDS, NatsOptions, bus_errors
from jangar.comms.nats.reconnecting_client import ReconnectingClient
from jangar.comms.nats.streams import STREAM, create_if_absent, ensure_stream, stream_config
from jangar.errors import Unavailable
from jangar.settings.messaging import MessagingSettings
from jangar.storage.both_stores import BothStores
from jangar.storage.s3 import S3ArtifactStore
from jangar.transcripts.errors import NotConfigured
from jangar.transcripts.store.outage_log import OutageLog, describe

CONSUMER: Final = "jangar-agent-comms"
MAX_ACK_PENDING: Final = 20_000
#: Messages that a killed ingester did not acknowledge are redelivered after this long.
_ACK_WAIT_SECONDS = 10
_STREAM_CHECK_SECONDS = 2


def nats_options(settings: MessagingSettings) -> NatsOptions:
    if not settings.nats_url:
        raise NotConfigured("there is no object store or stream: JANGAR_NATS_URL is not set")
    return NatsOptions(
        settings.nats_url,
        creds=settings.nats_creds,
        ca=settings.nats_ca,
        cert=settings.nats_cert,
        key=settings.nats_key,
    )


async def ensure_sized_stream(js: JetStreamContext, settings: MessagingSettings) -> None:
    with bus_errors(f'set up the stream "{STREAM}"'):
        stream = stream_config(argo=settings.argo_subjects)
        await create_if_absent(js, replace(stream, max_bytes=settings.stream_max_bytes))
    await ensure_stream(js, argo=settings.argo_subjects)


async def ensure_consumer(js: JetStreamContext, settings: MessagingSettings) -> None:
    """Create the stream and the consumer where they are absent."""
    await ensure_sized_stream(js, settings)
    with bus_errors(f'set up the consumer "{CONSUMER}"'):
        with suppress(NotFoundError):
            await js.consumer_info(STREAM, CONSUMER)
            return
        config = api.ConsumerConfig(
            durable_name=CONSUMER,
            description="Jangar's ingesters",
            deliver_policy=api.DeliverPolicy.ALL,
            ack_policy=api.AckPolicy.EXPLICIT,
            ack_wait=_ACK_WAIT_SECONDS,
            max_ack_pending=MAX_ACK_PENDING,
        )
        await js.add_consumer(STREAM, config)


class Broker:
    """A NATS connection for occasional calls. It connects on first use."""

    def __init__(self, settings: MessagingSettings) -> None:
        self._settings = settings
        self._nats: ReconnectingClient | None = None
        self.s3 = S3ArtifactStore(settings) if settings.s3_bucket else None
        in_nats = _LazyArtifactStore(self._connected)
        self.artifacts: ArtifactStore = BothStores(self.s3, in_nats) if self.s3 else in_nats

    async def close(self) -> None:
        if self.s3:
            self.s3.close()
        if self._nats:
            await self._nats.disconnect()

    async def keep_stream(self) -> None:
        """Makes sure that the stream exists when there is no ingester. Runs until cancelled.

        Otherwise a runner would create the stream, with the default size.
        """
        outage = OutageLog("nats")
        while True:
            try:
                with _outages():
                    await ensure_sized_stream(await self._jetstream(), self._settings)
                outage.recovered()
            except Unavailable as error:
                outage.failed(str(error))
            await asyncio.sleep(_STREAM_CHECK_SECONDS)

    async def last_sequence(self) -> int:
        """Returns the stream sequence of the newest message."""
        with _outages(), bus_errors("read the stream's state"), suppress(NotFoundError):
            return (await (await self._jetstream()).stream_info(STREAM)).state.last_seq
        return 0

    async def has_ingested(self, sequence: int) -> bool:
        """Returns whether every message in the stream up to `sequence` is in Postgres."""
        with _outages(), bus_errors("read the consumer's state"), suppress(NotFoundError):
            info = await (await self._jetstream()).consumer_info(STREAM, CONSUMER)
            floor = info.ack_floor.stream_seq if info.ack_floor else 0
            return floor >= sequence or not (info.num_pending or info.num_ack_pending)
        return sequence == 0

    @asynccontextmanager
    async def connection(self) -> AsyncIterator[Client]:
        """Yields the connection. A NATS failure inside the block is raised as `Unavailable`."""
        with _outages():
            yield await self._connected()

    async def _jetstream(self) -> JetStreamContext:
        return (await self._connected()).jetstream(timeout=ACK_SECONDS)

    async def _connected(self) -> Client:
        self._nats = self._nats or ReconnectingClient(nats_options(self._settings), "jangar-api")
        async with asyncio.timeout(3 * CONNECT_SECONDS):
            return await self._nats.client()


class _LazyArtifactStore(ArtifactStore):
    """The JetStream store, on whichever connection is live at the time of each call."""

    def __init__(self, connect: Callable[[], Awaitable[Client]]) -> None:
        self._connect = connect

    async def create_bucket(self, namespace: str) -> None:
        with _outages(BusRefused):
            await (await self._store()).create_bucket(namespace)

    async def put(
        self, namespace: str, key: str, data: bytes | BufferedIOBase, retention_seconds: int
    ) -> int:
        with _outages(BusRefused):
            return await (await self._store()).put(namespace, key, data, retention_seconds)

    async def discard_older(self, namespace: str, key: str) -> None:
        with _outages(BusRefused):
            await (await self._store()).discard_older(namespace, key)

    async def size(self, namespace: str, key: str) -> int:
        with _outages():
            return await (await self._store()).size(namespace, key)

    async def sizes(self, namespace: str, uid: str) -> dict[str, int]:
        with _outages():
            return await (await self._store()).sizes(namespace, uid)

    async def read(self, namespace: str, key: str) -> AsyncGenerator[bytes]:
        with _outages():
            async with aclosing((await self._store()).read(namespace, key)) as chunks:
                async for chunk in chunks:
                    yield chunk

    async def _store(self) -> ArtifactStore:
        return JetStreamArtifactStore(await self._connect())


@contextmanager
def _outages(*unchanged: type[BusError]) -> Iterator[None]:
    """Raises each failure of NATS as `Unavailable`, except `ObjectMissing` and `unchanged`."""
    passed_on: tuple[type[BusError], ...] = (ObjectMissing, *unchanged)
    try:
        yield
    except passed_on:
        raise
    except (BusError, TimeoutError) as error:
        raise Unavailable(f"NATS is unavailable: {describe(error)}") from None
