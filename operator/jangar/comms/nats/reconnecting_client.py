"""A connection to NATS that is made again, with its subscriptions, whenever it is needed."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Protocol

from nats.aio.client import Client
from nats.aio.msg import Msg

from jangar.comms.bus import BusError
from jangar.comms.nats.connection import (
    CONNECT_SECONDS,
    NatsOptions,
    bus_errors,
    connect,
    disconnect,
)


class Encodable(Protocol):
    def encode(self) -> bytes: ...


class ReconnectingClient:
    def __init__(
        self,
        options: NatsOptions,
        name: str,
        listeners: Mapping[str, Callable[[Msg], Awaitable[None]]] | None = None,
        on_connect: Callable[[], None] = lambda: None,
    ) -> None:
        self._options, self._name = options, name
        self._listeners, self._on_connect = listeners or {}, on_connect
        self._client: Client | None = None
        self._connecting: asyncio.Task[Client] | None = None

    async def client(self) -> Client:
        """Raises `Unavailable`. Those who ask at the same time share one try."""
        if self._client and self._client.is_connected:
            return self._client
        if self._connecting is None or self._connecting.done():
            self._connecting = asyncio.create_task(self._connect())
            # If all who asked have given up, asyncio would log its failure as never retrieved.
            self._connecting.add_done_callback(lambda task: task.cancelled() or task.exception())
        return await asyncio.shield(self._connecting)

    async def tell(self, subject: str, packet: Encodable) -> None:
        """Best effort: with no connection at hand, nothing is sent."""
        if self._client and self._client.is_connected:
            with suppress(BusError), bus_errors("publish"):
                await self._client.publish(subject, packet.encode())

    async def close(self) -> None:
        if self._connecting:
            self._connecting.cancel()
        if self._client:
            await disconnect(self._client)

    async def _connect(self) -> Client:
        if self._client:
            await disconnect(self._client)
        client = await connect(self._options, name=self._name, reconnect=False)
        try:
            with bus_errors("subscribe"):
                for subject, listener in self._listeners.items():
                    await client.subscribe(subject, cb=listener)
                await client.flush(CONNECT_SECONDS)
        except BaseException:
            await disconnect(client)
            raise
        self._client = client
        self._on_connect()
        return client
