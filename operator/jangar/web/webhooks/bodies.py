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

from jangar.sources.issues.events import Rejected

MAX_BYTES: Final = 25 * 2**20
#: Nearly every real delivery is smaller than this. Such a body is always read, however many large
#: ones are in progress.
_SMALL_BYTES: Final = 256 * 2**10
_LARGE_BYTES_AT_ONCE: Final = 4 * MAX_BYTES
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
        if body.is_evicted:
            raise Rejected(503, "too many large deliveries at once")

    def _add(self, body: _Body, chunk: bytes) -> None:
        was_small = len(body.data) <= _SMALL_BYTES
        body.data += chunk
        _check_size(len(body.data))
        if len(body.data) > _SMALL_BYTES:
            if was_small:
                self._large.append(body)
            self._make_room()

    def _make_room(self) -> None:
        """Evicts the oldest unfinished bodies, so that a slow sender cannot block others."""
        while sum(len(each.data) for each in self._large) > _LARGE_BYTES_AT_ONCE:
            oldest, deadline = next((each, each.deadline) for each in self._large if each.deadline)
            self._large.remove(oldest)
            oldest.is_evicted = True
            if not deadline.expired():
                deadline.reschedule(0)


def payload_in(body: bytearray) -> object:
    """Parses JSON, or a form with JSON in `payload`.

    The format is detected from the body, because the headers are not signed.
    """
    try:
        text = body.decode("utf-8-sig")
        if not text.lstrip().startswith(("{", "[")):
            (text,) = parse_qs(text, errors="strict", max_num_fields=10)["payload"]
        return json.loads(text)
    except (ValueError, KeyError, RecursionError):
        raise Rejected(400, "the body is neither JSON nor a form with JSON in payload") from None


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise Rejected(413, "the body is over 25 MB")
