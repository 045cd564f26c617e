"""Long answers: server-sent events and downloads. A client that stops reading is cut off."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Mapping
from contextlib import aclosing, asynccontextmanager, suppress
from typing import Final

from aiohttp import web

from jangar.web.context import Call
from jangar.web.errors import OUTAGES, ApiError, as_api_error

EVENT_STREAM: Final = "text/event-stream"
KEEP_ALIVE_SECONDS = 10.0
STALL_SECONDS = 60.0
MAX_STREAMS = 200
_RETRY_SECONDS: Final = 0.5


class EventStream:
    def __init__(self, request: web.Request) -> None:
        self._request = request
        self._written_at = time.monotonic()
        # nginx would hold the events back until its buffer is full.
        headers = {"Content-Type": EVENT_STREAM, "X-Accel-Buffering": "no"}
        self.response = web.StreamResponse(headers=headers)

    @property
    def patience(self) -> float:
        """How long the stream may still be quiet."""
        return max(0, self._written_at + KEEP_ALIVE_SECONDS - time.monotonic())

    async def send(self, *events: bytes) -> None:
        """With nothing to send, it sends a keep-alive if one is due."""
        if events or not self.patience:
            await _write(self._request, self.response, b"".join(events) or b": keep-alive\n\n")
            self._written_at = time.monotonic()

    @asynccontextmanager
    async def through_outages(self) -> AsyncIterator[None]:
        """For one turn of a loop. Nothing but keep-alives is sent until the outage is over."""
        try:
            yield
        except OUTAGES:
            await self.send()
            await asyncio.sleep(_RETRY_SECONDS)


def event(name: str, data: str) -> bytes:
    return f"event: {name}\ndata: {data}\n\n".encode()


@asynccontextmanager
async def event_stream(call: Call) -> AsyncIterator[EventStream]:
    """An error inside the block ends the stream with a `failure` event."""
    user, open_streams = (await call.caller.user()).name, call.services.streams
    if open_streams[user] >= MAX_STREAMS:
        raise ApiError(429, f'user "{user}" has {MAX_STREAMS} streams open: close some')
    open_streams[user] += 1
    stream = EventStream(call.request)
    try:
        await stream.response.prepare(call.request)
        await stream.send(b": connected\n\n")
        yield stream
    except ConnectionError:
        pass
    except Exception as error:
        with suppress(ConnectionError):
            await stream.send(event("failure", as_api_error(error).problem.model_dump_json()))
    finally:
        open_streams[user] -= 1
        if not open_streams[user]:
            del open_streams[user]


async def download(
    call: Call, namespace: str, key: str, headers: Mapping[str, str]
) -> web.StreamResponse:
    """An object of the store, a chunk at a time."""
    broker, request = call.store.broker, call.request
    chunks: AsyncGenerator[bytes] = broker.read_object(namespace, key)
    async with aclosing(chunks):
        ready = await anext(chunks, b"")  # What fails here can still be answered with a status.
        response = web.StreamResponse(headers=headers)
        response.content_length = await broker.object_size(namespace, key)
        try:
            await response.prepare(request)
            # The last chunk waits for the checksum, so a damaged object never looks complete.
            async for chunk in chunks:
                await _write(request, response, ready)
                ready = chunk
            await _write(request, response, ready)
        except Exception as error:
            if not isinstance(error, ConnectionError):
                as_api_error(error)  # Logs what is not an outage.
            _cut_off(request)
        return response


async def _write(request: web.Request, response: web.StreamResponse, data: bytes) -> None:
    try:
        async with asyncio.timeout(STALL_SECONDS):
            await response.write(data)
    except TimeoutError:
        _cut_off(request)
        raise ConnectionResetError("the client stopped reading") from None


def _cut_off(request: web.Request) -> None:
    if request.transport:
        request.transport.abort()
