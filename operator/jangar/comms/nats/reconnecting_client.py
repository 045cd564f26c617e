"""The connection to NATS that every long-lived part of Jangar holds.

nats-py can reconnect by itself, but it gives up for good after some errors, and it sends what it
had buffered ahead of what was lost in flight. So its reconnect is turned off, and a lost connection
is replaced with a new one here.
"""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Final, NoReturn, Self, TypeVar

from nats.aio.msg import Msg

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.bus import BusError, BusUnavailable
from jangar.comms.circuit_breaker import CircuitBreaker
from jangar.comms.nats.connection import (
    CONNECT_SECONDS,
    CONNECTION_LOST,
    NatsConnection,
    NatsOptions,
    bus_errors,
    connect,
    disconnect,
)

_MAX_PAUSE_SECONDS: Final = 1.0
#: A call that lasted this long before it failed starts the backoff from the beginning.
_STABLE_SECONDS: Final = 10
T = TypeVar("T")


class ReconnectingClient:
    """Connects on first use, and again on the first use after the connection was lost.

    `subscriptions` are made again on each new connection, and then `on_connect` is called.
    """

    def __init__(
        self,
        options: NatsOptions,
        name: str,
        subscriptions: Mapping[str, Callable[[Msg], Awaitable[None]]] | None = None,
        on_connect: Callable[[], None] = lambda: None,
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        self._options, self._name, self._clock = options, name, clock
        self._subscriptions, self._on_connect = subscriptions or {}, on_connect
        self._client: NatsConnection | None = None
        self._connecting: asyncio.Task[NatsConnection] | None = None
        self._is_closed = False

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def client(self) -> NatsConnection:
        """Returns the live connection, or makes one attempt to connect.

        Concurrent callers share that attempt. Raises `Unavailable` if it fails.
        """
        if self._is_closed:
            raise BusUnavailable("the connection to NATS was closed")
        if self._client and self._client.is_connected:
            return self._client
        if self._connecting is None or self._connecting.done():
            self._connecting = asyncio.create_task(self._connect())
            # If every caller has given up, asyncio would log the failure as never retrieved.
            self._connecting.add_done_callback(lambda task: task.cancelled() or task.exception())
        connecting = self._connecting
        await asyncio.wait([connecting])  # Cancelling this caller leaves the attempt running.
        if connecting.cancelled():
            raise BusUnavailable("the connection to NATS was closed")
        return connecting.result()

    async def retry(
        self,
        call: Callable[[NatsConnection], Awaitable[T]],
        should_retry: Callable[[BusError], bool],
    ) -> T:
        """Repeats `call` on a live connection, with backoff, until it returns.

        Each failure to connect and each `BusError` of `call` is passed to `should_retry`. The error
        is raised if that returns false, or if this client has been closed.
        """
        backoff = CircuitBreaker(_MAX_PAUSE_SECONDS)
        while True:
            started_at = self._clock.monotonic()
            try:
                return await call(await self.client())
            except BusError as error:
                if self._is_closed or not should_retry(error):
                    raise
            if self._clock.monotonic() - started_at >= _STABLE_SECONDS:
                backoff.succeeded()
            await asyncio.sleep(backoff.failed())

    async def run_sessions(
        self,
        session: Callable[[NatsConnection], Awaitable[None]],
        on_failure: Callable[[BusError], None],
    ) -> None:
        """Runs `session` again and again until cancelled, each time on a new connection.

        A session ends by returning once its connection is lost, or by raising `BusError`, which may
        be inside an exception group. `on_failure` gets the cause. Other errors are raised.
        """

        async def run_one(client: NatsConnection) -> NoReturn:
            failure: BaseException = BusUnavailable(CONNECTION_LOST)
            try:
                await session(client)
            except* BusError as failures:
                failure = _first_in(failures)
            finally:
                await self.disconnect()
            raise failure

        def report(error: BusError) -> bool:
            on_failure(error)
            return True

        try:
            await self.retry(run_one, report)
        finally:
            await self.disconnect()

    async def publish_if_connected(self, subject: str, data: bytes) -> None:
        """Publishes on a best-effort basis. It neither connects nor raises."""
        if self._client and self._client.is_connected:
            with suppress(BusError), bus_errors("publish"):
                await self._client.publish(subject, data)

    async def disconnect(self) -> None:
        """Ends the connection and any attempt to make one. The next use connects again."""
        client, self._client = self._client, None
        connecting, self._connecting = self._connecting, None
        if connecting:
            connecting.cancel()
        if client:
            await disconnect(client)
        if connecting and not connecting.done():
            await asyncio.wait([connecting])

    async def close(self) -> None:
        """Disconnects for good. Any later use raises `Unavailable`."""
        self._is_closed = True
        await self.disconnect()

    async def _connect(self) -> NatsConnection:
        if self._client:
            await disconnect(self._client)
        client = await connect(self._options, name=self._name, reconnect=False)
        try:
            with bus_errors("subscribe"):
                for subject, callback in self._subscriptions.items():
                    await client.subscribe(subject, cb=callback)
                if self._subscriptions:
                    await client.flush(CONNECT_SECONDS)
        except BaseException:
            await disconnect(client)
            raise
        self._client = client
        self._on_connect()
        return client


def _first_in(error: BaseException) -> BaseException:
    return _first_in(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
