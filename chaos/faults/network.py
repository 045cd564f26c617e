"""Relays on loopback between the parts, whose connections can be cut or stalled by who has them."""

import asyncio
import threading
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

from jangar.dev.folder import LOOPBACK

T = TypeVar("T")


class Connection(NamedTuple):
    client: str
    server: str
    #: The client's own, by which the process that has it can be found.
    port: int


@dataclass(eq=False)
class _Outage:
    covers: Callable[[Connection], bool]
    resets: bool


class Network:
    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._relays: list[asyncio.Server] = []
        self._outages: set[_Outage] = set()
        #: Each open connection's ends, and the outages that hold it up.
        self._ends: dict[Connection, list[asyncio.StreamWriter]] = {}
        self._stalls: dict[Connection, set[_Outage]] = {}
        self._mended = asyncio.Condition()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._call(self._close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def relay(self, client: str, server: str, to_port: int) -> int:
        """The port on which `client` reaches `server`."""
        serve = partial(self._serve, client, server, to_port)
        self._relays.append(relay := self._call(asyncio.start_server(serve, LOOPBACK, 0)))
        return int(relay.sockets[0].getsockname()[1])

    @contextmanager
    def outage(self, covers: Callable[[Connection], bool], *, resets: bool) -> Iterator[None]:
        """Of connections old and new. What is not reset is held, and arrives after the block."""
        outage = _Outage(covers, resets)
        self._call(self._begin(outage))
        try:
            yield
        finally:
            self._call(self._end(outage))

    def _call(self, coroutine: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    async def _begin(self, outage: _Outage) -> None:
        self._outages.add(outage)
        for connection in self._ends:
            self._apply(outage, connection)

    async def _end(self, outage: _Outage) -> None:
        self._outages.remove(outage)
        async with self._mended:
            self._mended.notify_all()

    def _apply(self, outage: _Outage, connection: Connection) -> None:
        if outage.covers(connection):
            self._stalls[connection].add(outage)
            if outage.resets:
                for end in self._ends[connection]:
                    end.transport.abort()

    async def _serve(
        self,
        client: str,
        server: str,
        to_port: int,
        requests: asyncio.StreamReader,
        to_client: asyncio.StreamWriter,
    ) -> None:
        connection = Connection(client, server, to_client.get_extra_info("peername")[1])
        ends = [to_client]
        with suppress(OSError, asyncio.CancelledError):
            answers, to_server = await asyncio.open_connection(LOOPBACK, to_port)
            ends.append(to_server)
            self._ends[connection], self._stalls[connection] = ends, set()
            for outage in self._outages:
                self._apply(outage, connection)
            await asyncio.gather(
                self._copy(connection, requests, to_server),
                self._copy(connection, answers, to_client),
            )
        self._ends.pop(connection, None)
        self._stalls.pop(connection, None)
        for end in ends:
            end.transport.abort()

    async def _copy(
        self, connection: Connection, source: asyncio.StreamReader, sink: asyncio.StreamWriter
    ) -> None:
        stalls = self._stalls[connection]
        with suppress(OSError):
            while data := await source.read(2**16):
                async with self._mended:
                    await self._mended.wait_for(
                        lambda: sink.is_closing() or stalls.isdisjoint(self._outages)
                    )
                if sink.is_closing():
                    break
                sink.write(data)
                await sink.drain()
        sink.close()

    async def _close(self) -> None:
        for relay in self._relays:
            relay.close()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
