"""Uploads to and downloads from a presigned URL, with only the standard library."""

import asyncio
import os
import re
import threading
from collections.abc import AsyncGenerator, Iterator
from contextlib import contextmanager
from http.client import HTTPException, HTTPResponse
from io import BufferedIOBase
from typing import Final
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit
from urllib.request import HTTPSHandler, ProxyHandler, Request, build_opener

from jangar.comms.bus import BusUnavailable
from jangar.network.egress import Egress

_CHUNK_BYTES: Final = 128 * 1024


async def upload(
    url: str,
    ca: str | None,
    source: BufferedIOBase,
    size: int,
    patience: float,
    egress: Egress | None = None,
) -> None:
    """Raises `Unavailable`, also after `patience` seconds in which the server takes nothing."""
    is_cancelled = threading.Event()

    def chunks() -> Iterator[bytes]:
        left = size
        while left:
            buffer = bytearray(min(left, _CHUNK_BYTES))
            if is_cancelled.is_set() or not (length := source.readinto(buffer)):
                raise OSError("the file ended early")
            left -= length
            yield bytes(buffer[:length])

    headers = {"Content-Length": str(size), "Content-Type": "application/octet-stream"}
    request = Request(url, chunks(), headers, method="PUT")
    try:
        with _errors("upload to", url):
            (await asyncio.to_thread(_open, request, ca, patience, egress)).close()
    finally:
        is_cancelled.set()


async def download(url: str, ca: str | None, patience: float) -> AsyncGenerator[bytes]:
    """Yields the object in chunks. Raises `Unavailable`, also if the object is cut short."""
    with _errors("download from", url):
        response = await asyncio.to_thread(_open, Request(url), ca, patience)
        with response:
            while chunk := await asyncio.to_thread(response.read, _CHUNK_BYTES):
                yield chunk
            if response.length:
                raise OSError("the connection closed early")


def _open(
    request: Request, ca: str | None, patience: float, egress: Egress | None = None
) -> HTTPResponse:
    egress = egress or Egress.from_environment(os.environ)
    context = egress.tls_context(ca or None) if ca or egress.extra_ca else None
    proxies = None  # urllib then reads the standard variables.
    if egress.proxy_url:
        proxy = egress.proxy_for(urlsplit(request.full_url).hostname or "")
        proxies = {request.type: proxy} if proxy else {}
    opener = build_opener(ProxyHandler(proxies), HTTPSHandler(context=context))
    try:
        response: HTTPResponse = opener.open(request, timeout=patience)
    except HTTPError as error:
        with error:
            code = re.search(rb"<Code>(\w{1,64})</Code>", error.read(4096))
        raise OSError(f"it answered {error.code} {code[1].decode() if code else ''}") from None
    return response


@contextmanager
def _errors(doing: str, url: str) -> Iterator[None]:
    """An error names only the host, because the rest of the URL is a credential."""
    try:
        yield
    except (OSError, HTTPException) as error:
        cause = error.reason if isinstance(error, URLError) else error
        raise BusUnavailable(f"cannot {doing} S3 at {urlsplit(url).netloc}: {cause}") from None
