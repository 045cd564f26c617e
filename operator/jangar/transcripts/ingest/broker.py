"""NATS as the store uses it: the consumer's set-up, its backlog, and the object store."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import replace
from typing import Final

from nats.aio.client import Client
from nats.js import JetStreamContext, api
from nats.js.errors import NotFoundError

from jangar.comms.artifacts.jetstream import JetStreamArtifactStore, ObjectMissing
from jangar.comms.bus import BusError
from jangar.comms.nats.connection import ACK_SECONDS, CONNECT_SECONDS, NatsOptions, bus_errors
from jangar.comms.nats.reconnecting_client import ReconnectingClient
from jangar.comms.nats.streams import STREAM, create_if_absent, ensure_stream, stream_config
from jangar.errors import Unavailable
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.errors import NotConfigured
from jangar.transcripts.store.outage_log import OutageLog, describe

CONSUMER: Final = "jangar-agent-comms"
MAX_ACK_PENDING: Final = 20_000
#: What a killed ingester held is delivered again after this long.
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
    """A connection for occasional calls, made when the first of them comes."""

    def __init__(self, settings: MessagingSettings) -> None:
        self._settings = settings
        self._line: ReconnectingClient | None = None

    async def close(self) -> None:
        if self._line:
            await self._line.close()

    async def keep_stream(self) -> None:
        """In the ingester's place, until cancelled. A runner would make one of the default size."""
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
        """The place in the stream of the newest message."""
        with _outages(), bus_errors("read the stream's state"), suppress(NotFoundError):
            return (await (await self._jetstream()).stream_info(STREAM)).state.last_seq
        return 0

    async def has_ingested(self, sequence: int) -> bool:
        """Whether all that the stream holds up to that place is in Postgres."""
        with _outages(), bus_errors("read the consumer's state"), suppress(NotFoundError):
            info = await (await self._jetstream()).consumer_info(STREAM, CONSUMER)
            floor = info.ack_floor.stream_seq if info.ack_floor else 0
            return floor >= sequence or not (info.num_pending or info.num_ack_pending)
        return sequence == 0

    async def object_size(self, namespace: str, key: str) -> int:
        """Raises `ObjectMissing`."""
        with _outages():
            return await JetStreamArtifactStore(await self._connected()).size(namespace, key)

    async def object_sizes(self, namespace: str, uid: str) -> dict[str, int]:
        with _outages():
            return await JetStreamArtifactStore(await self._connected()).sizes(namespace, uid)

    async def read_object(self, namespace: str, key: str) -> AsyncGenerator[bytes]:
        """Raises `ObjectMissing`."""
        with _outages():
            async for chunk in JetStreamArtifactStore(await self._connected()).read(namespace, key):
                yield chunk

    @asynccontextmanager
    async def connection(self) -> AsyncIterator[Client]:
        """What NATS fails within it is raised as `Unavailable`."""
        with _outages():
            yield await self._connected()

    async def _jetstream(self) -> JetStreamContext:
        return (await self._connected()).jetstream(timeout=ACK_SECONDS)

    async def _connected(self) -> Client:
        self._line = self._line or ReconnectingClient(nats_options(self._settings), "jangar-api")
        async with asyncio.timeout(3 * CONNECT_SECONDS):
            return await self._line.client()


@contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except ObjectMissing:
        raise
    except (BusError, TimeoutError) as error:
        raise Unavailable(f"NATS is unavailable: {describe(error)}") from None
