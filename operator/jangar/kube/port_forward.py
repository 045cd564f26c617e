"""Forwarding a loopback port to a port of a pod, through the Kubernetes API.

The service proxy would be simpler, but it drops the `Authorization` header.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Final, NamedTuple, Self

import aiohttp

from jangar.errors import JangarError
from jangar.kube.client import KubeClient
from jangar.kube.kinds import POD

_DATA, _ERRORS = b"\0", b"\1"
_CHUNK_BYTES: Final = 32 * 1024


class Target(NamedTuple):
    namespace: str
    pod: str
    port: int


class PortForward:
    """Forwards a local port to a pod. If the pod is gone, the next connection finds another."""

    url: str

    def __init__(self, kube: KubeClient, find: Callable[[], Awaitable[Target]]) -> None:
        #: Why the last connection failed.
        self.obstacle: str | None = None
        self._kube = kube
        self._find = find
        self._target: Target | None = None
        self._connections: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        self._target = await self._find()
        self._server = await asyncio.start_server(self._accept, "127.0.0.1", 0)
        self.url = f"http://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        for connection in self._connections:
            connection.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._connections.add(connection := asyncio.create_task(self._forward(reader, writer)))
        connection.add_done_callback(self._connections.discard)

    async def _forward(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            self._target = self._target or await self._find()
            async with await self._open(self._target) as socket:
                self.obstacle = None
                sending = asyncio.create_task(_send(reader, socket))
                try:
                    await _receive(socket, writer)
                finally:
                    sending.cancel()
        except JangarError as error:
            self._target, self.obstacle = None, str(error)
        finally:
            writer.close()

    async def _open(self, target: Target) -> aiohttp.ClientWebSocketResponse:
        url = self._kube.url(POD.path(target.namespace, target.pod, "portforward"))
        doing = f'cannot forward a port to pod "{target.pod}" in namespace "{target.namespace}"'
        try:
            async with asyncio.timeout(self._kube.timeout):
                return await self._kube.session.ws_connect(
                    url.with_query(ports=target.port), protocols=["v4.channel.k8s.io"]
                )
        except aiohttp.WSServerHandshakeError as error:
            cause = f"the Kubernetes API answered {error.status}"
            if error.status == 403:
                cause = "that needs get and create on pods/portforward"
            raise JangarError(f"{doing}: {cause}") from error
        except (aiohttp.ClientError, TimeoutError) as error:
            raise JangarError(f"{doing}: {str(error) or 'no answer in time'}") from error


async def _send(reader: asyncio.StreamReader, socket: aiohttp.ClientWebSocketResponse) -> None:
    with suppress(ConnectionError):
        while data := await reader.read(_CHUNK_BYTES):
            await socket.send_bytes(_DATA + data)
    await socket.close()


async def _receive(socket: aiohttp.ClientWebSocketResponse, writer: asyncio.StreamWriter) -> None:
    """Copy the data that the pod sends to `writer`.

    Each frame starts with a byte that names its channel. In a channel's first frame, two bytes with
    the port number come next.
    """
    unopened = {_DATA, _ERRORS}
    with suppress(ConnectionError):
        async for frame in socket:
            if frame.type is not aiohttp.WSMsgType.BINARY:
                return
            channel, data = frame.data[:1], frame.data[1:]
            if channel in unopened:
                unopened.remove(channel)
                data = data[2:]
            if channel == _ERRORS and data:
                raise JangarError(f"the port-forward broke: {data.decode(errors='replace')}")
            writer.write(data)
            await writer.drain()
