"""Reads a delivery's body with limits on size, time and memory, because anyone can send one."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Final
from urllib.parse import parse_qs

from aiohttp import StreamReader, web
from aiohttp.http import HttpProcessingError

from jangar.json_size import has_more_values
from jangar.sources.issues.events import Rejected
from jangar.web.protocol import MAX_BODY_VALUES

MAX_BYTES: Final = 25 * 2**20
#: Nearly every real delivery is smaller than this. Large bodies never take such a body's room.
_SMALL_BYTES: Final = 256 * 2**10
_LARGE_BYTES_AT_ONCE: Final = 4 * MAX_BYTES
_ARRIVING_SMALL_BYTES: Final = 32 * 2**20
#: Decoding a form takes 50 bytes for each escape.
_MAX_ESCAPES: Final = 1_000_000
_READ_SECONDS: Final = 10


@dataclass(eq=False)
class _Body:
    data: bytearray = field(default_factory=bytearray)
    #: The timeout of the read, or None once the body has arrived.
    deadline: asyncio.Timeout | None = None
    is_evicted: bool = False


class BodyReader:
    def __init__(self) -> None:
        #: The large bodies that are in memory, oldest first.
        self._large: list[_Body] = []
        #: The small bodies that are still arriving, oldest first, with their sizes.
        self._arriving: dict[_Body, int] = {}
        self._arriving_bytes = 0

    @asynccontextmanager
    async def read(self, request: web.Request) -> AsyncIterator[bytearray]:
        _check_size(request.content_length or 0)
        body = _Body()
        try:
            await self._fill(body, request.content)
            yield body.data
        finally:
            if body in self._large:
                self._large.remove(body)

    async def _fill(self, body: _Body, content: StreamReader) -> None:
        try:
            async with asyncio.timeout(_READ_SECONDS) as body.deadline:
                while not body.is_evicted and (chunk := await content.readany()):
                    self._add(body, chunk)
        except TimeoutError:
            if not body.is_evicted:
                raise Rejected(408, f"the body did not arrive in {_READ_SECONDS} seconds") from None
        except (HttpProcessingError, web.RequestPayloadError):
            raise Rejected(400, "the body is cut short or wrongly encoded") from None
        finally:
            body.deadline = None
            self._arriving_bytes -= self._arriving.pop(body, 0)
        if body.is_evicted:
            raise Rejected(503, "too many deliveries are arriving at once")

    def _add(self, body: _Body, chunk: bytes) -> None:
        was_small = len(body.data) <= _SMALL_BYTES
        body.data += chunk
        _check_size(len(body.data))
        if len(body.data) > _SMALL_BYTES:
            if was_small:
                self._arriving_bytes -= self._arriving.pop(body, 0)
                self._large.append(body)
            self._make_room()
        elif not body.is_evicted:
            self._arriving[body] = len(body.data)
            self._arriving_bytes += len(chunk)
            while self._arriving_bytes > _ARRIVING_SMALL_BYTES:
                oldest = next(iter(self._arriving))
                self._arriving_bytes -= self._arriving.pop(oldest)
                _evict(oldest)

    def _make_room(self) -> None:
        """Evicts the oldest unfinished bodies, so that a slow sender cannot block others."""
        while sum(len(each.data) for each in self._large) > _LARGE_BYTES_AT_ONCE:
            oldest = next(each for each in self._large if each.deadline)
            self._large.remove(oldest)
            _evict(oldest)


def _evict(body: _Body) -> None:
    body.is_evicted = True
    if body.deadline and not body.deadline.expired():
        body.deadline.reschedule(0)


def payload_in(body: bytearray) -> object:
    """Parses JSON, or a form with JSON in `payload`.

    The format is detected from the body, because the headers are not signed.
    """
    try:
        text = body.decode("utf-8-sig")
        if not text.lstrip().startswith(("{", "[")):
            if text.count("%") > _MAX_ESCAPES:
                raise Rejected(413, f"the form has over {_MAX_ESCAPES:,} escapes: send JSON")
            (text,) = parse_qs(text, errors="strict", max_num_fields=10)["payload"]
            body = bytearray(text.encode())
        if has_more_values(body, MAX_BODY_VALUES):
            raise Rejected(413, f"the body has over {MAX_BODY_VALUES:,} JSON values")
        return json.loads(text)
    except (ValueError, KeyError, RecursionError):
        raise Rejected(400, "the body is neither JSON nor a form with JSON in payload") from None


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise Rejected(413, "the body is over 25 MB")
