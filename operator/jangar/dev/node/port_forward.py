"""Forwards a port, over the WebSocket protocol that the API server passes through to a kubelet.

A frame's first byte names its channel. The first frame on each channel holds the port's number.
"""

import asyncio
from contextlib import closing, suppress

from aiohttp import WSMsgType, web

from jangar.dev.folder import LOOPBACK

_PROTOCOL = "v4.channel.k8s.io"
_DATA, _ERROR = b"\x00", b"\x01"


async def forward(request: web.Request, port: int) -> web.WebSocketResponse:
    socket = web.WebSocketResponse(protocols=[_PROTOCOL])
    await socket.prepare(request)
    for channel in (_DATA, _ERROR):
        await socket.send_bytes(channel + port.to_bytes(2, "little"))
    try:
        reader, writer = await asyncio.open_connection(LOOPBACK, port)
    except OSError as error:
        await socket.send_bytes(_ERROR + f"error forwarding port {port}: {error}".encode())
        return socket
    replying = asyncio.create_task(_send_replies(reader, socket))
    try:
        with closing(writer), suppress(ConnectionError):
            async for frame in socket:
                if frame.type is WSMsgType.BINARY and frame.data[:1] == _DATA:
                    writer.write(frame.data[1:])
                    await writer.drain()
    finally:
        replying.cancel()
    return socket


async def _send_replies(reader: asyncio.StreamReader, socket: web.WebSocketResponse) -> None:
    with suppress(ConnectionError):
        while chunk := await reader.read(1 << 16):
            await socket.send_bytes(_DATA + chunk)
    await socket.close()
