"""Streaming responses: server-sent events and downloads.

A client that stops reading is disconnected after `STALL_SECONDS`.
"""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Mapping
from contextlib import AbstractAsyncContextManager, aclosing, asynccontextmanager, suppress
from typing import Final

from aiohttp import web

from jangar.web.context import RequestContext
from jangar.web.errors import TRANSIENT_ERRORS, ApiError, as_api_error
from jangar.web.unsent import SLICE_BYTES, abort_connection

EVENT_STREAM: Final = "text/event-stream"
KEEP_ALIVE_SECONDS = 10.0
STALL_SECONDS = 60.0
MAX_STREAMS = 200
_RETRY_SECONDS: Final = 0.5


class EventStream:
    def __init__(self, context: RequestContext) -> None:
        self._context = context
        self._clock = context.services.clock
        self._written_at = self._clock.monotonic()
        # Without X-Accel-Buffering, nginx holds the events back until its buffer is full.
        headers = {"Content-Type": EVENT_STREAM, "X-Accel-Buffering": "no"}
        self.response = web.StreamResponse(headers=headers)
        #: Whether a write was interrupted, so that the client may have a part of an event.
        self.is_cut_off = False

    @property
    def seconds_until_keep_alive(self) -> float:
        return max(0, self._written_at + KEEP_ALIVE_SECONDS - self._clock.monotonic())

    def building(self) -> AbstractAsyncContextManager[None]:
        """Waits until the team may build more events. Send them after the block."""
        shares = self._context.services.shares
        return shares.building(shares.stream_reads, self._context.team)

    async def send(self, *events: bytes) -> None:
        """Sends the events. If there are none, it sends a keep-alive comment when one is due."""
        if events or not self.seconds_until_keep_alive:
            self.is_cut_off = True
            await _write(self._context, self.response, b"".join(events) or b": keep-alive\n\n")
            self.is_cut_off = False
            self._written_at = self._clock.monotonic()

    @asynccontextmanager
    async def tolerating_outages(self) -> AsyncIterator[None]:
        """Wraps one iteration of a stream's loop, so that an outage does not end the stream.

        After a transient error it sends a keep-alive if one is due, and pauses before the retry.
        """
        try:
            yield
        except TRANSIENT_ERRORS:
            await self.send()
            await asyncio.sleep(_RETRY_SECONDS)


def event(name: str, data: str) -> bytes:
    return f"event: {name}\ndata: {data}\n\n".encode()


@asynccontextmanager
async def event_stream(context: RequestContext) -> AsyncIterator[EventStream]:
    """Opens an event stream. An error inside the block ends it with a `failure` event."""
    user, open_streams = (await context.caller.user()).name, context.services.open_streams
    if open_streams[user] >= MAX_STREAMS:
        raise ApiError(429, f'user "{user}" has {MAX_STREAMS} streams open: close some')
    open_streams[user] += 1
    stream = EventStream(context)
    try:
        await stream.response.prepare(context.request)
        await stream.send(b": connected\n\n")
        async with _while_signed_in(context):
            yield stream
    except ConnectionError:
        pass
    except Exception as error:
        failure = event("failure", as_api_error(error).problem.model_dump_json())
        if stream.is_cut_off:
            abort_connection(context.request)
        else:
            with suppress(ConnectionError):
                await stream.send(failure)
    finally:
        open_streams[user] -= 1
        if not open_streams[user]:
            del open_streams[user]


@asynccontextmanager
async def _while_signed_in(context: RequestContext) -> AsyncIterator[None]:
    """Interrupts the block with a 401 when the browser's session ends, whatever it waits for."""
    if not context.caller.session:
        yield
        return
    deadline = asyncio.timeout(None)

    async def interrupt_at_end() -> ApiError:
        cause = await context.services.sign_outs.wait_for_end(context.caller)
        deadline.reschedule(0)
        return cause

    watcher = asyncio.create_task(interrupt_at_end())
    try:
        async with deadline:
            yield
    except TimeoutError:
        if deadline.expired():
            raise watcher.result() from None
        raise
    finally:
        watcher.cancel()


async def send_whole(
    context: RequestContext, body: bytes, media_type: str, status: int = 200
) -> web.StreamResponse:
    """Answers with a body of UTF-8 text."""
    headers = {"Content-Type": f"{media_type}; charset=utf-8"}
    if len(body) <= SLICE_BYTES:
        return web.Response(body=body, status=status, headers=headers)
    response = web.StreamResponse(status=status, headers=headers)
    response.content_length = len(body)
    with suppress(ConnectionError):
        await response.prepare(context.request)
        await _write(context, response, body)
    return response


async def download(
    context: RequestContext, namespace: str, key: str, headers: Mapping[str, str]
) -> web.StreamResponse:
    """Streams an object from the artifact store to the client."""
    broker, request = context.transcripts.broker, context.request
    chunks: AsyncGenerator[bytes] = broker.artifacts.read(namespace, key)
    async with context.services.shares.downloads.take(context.team), aclosing(chunks):
        # Read the first chunk before the headers are sent, so a failure still gets an error status.
        pending_chunk = await anext(chunks, b"")
        response = web.StreamResponse(headers=headers)
        response.content_length = await broker.artifacts.size(namespace, key)
        try:
            await response.prepare(request)
            # Each chunk is held until the next has been read. The last is then sent only after the
            # checksum has passed, so a damaged object never looks complete.
            async for chunk in chunks:
                await _write(context, response, pending_chunk)
                pending_chunk = chunk
            await _write(context, response, pending_chunk)
        except Exception as error:
            if not isinstance(error, ConnectionError):
                as_api_error(error)  # This logs the error if it is unexpected.
            abort_connection(request)
        return response


async def _write(context: RequestContext, response: web.StreamResponse, data: bytes) -> None:
    unsent = context.services.shares.unsent
    await unsent.write(context.team, context.request, response, data, STALL_SECONDS)
