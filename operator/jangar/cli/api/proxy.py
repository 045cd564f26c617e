"""Serves the web UI on loopback for `jangar ui`.

The proxy adds the user's token to every request, so it accepts requests only from a browser that
has opened the secret link.
"""

import asyncio
import secrets
import threading
import webbrowser
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Final

import aiohttp
from aiohttp import web
from yarl import URL

from jangar.cli.api.client import MAX_EVENT_BYTES, Api
from jangar.cli.terminal import progress
from jangar.errors import JangarError
from jangar.web.protocol import CSRF_HEADER

_HOST: Final = "127.0.0.1"
_LOGIN_PATH: Final = "/open"
_FORWARDED_HEADERS: Final = ("Accept", "Content-Type", "Last-Event-ID", CSRF_HEADER)
_DROPPED_HEADERS: Final = ("connection", "keep-alive", "transfer-encoding", "set-cookie")
_EXPIRED_EVENT: Final = b'event: failure\ndata: {"code":"unauthenticated"'


async def serve_ui(api: Api, port: int, *, browser: bool) -> None:
    user = (await api.get("/session"))["user"]
    proxy = UiProxy(api)
    app = web.Application()
    app.router.add_route("*", "/{path:.*}", proxy.handle)
    runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, _HOST, port).start()
        except OSError as error:
            raise JangarError(f"cannot listen on port {port}: {error.strerror}") from error
        proxy.port = runner.addresses[0][1]
        print(proxy.link, flush=True)
        progress(f"Whoever has this link acts as {user}. Ctrl-C ends it.")
        if browser:
            threading.Thread(target=webbrowser.open, args=[proxy.link], daemon=True).start()
        await asyncio.Event().wait()
    finally:
        await runner.cleanup()


class UiProxy:
    port: int

    def __init__(self, api: Api) -> None:
        self._api = api
        self._key = secrets.token_urlsafe(24)

    @property
    def link(self) -> str:
        return f"http://{_HOST}:{self.port}{_LOGIN_PATH}?key={self._key}"

    async def handle(self, request: web.Request) -> web.StreamResponse:
        if request.host not in (f"{_HOST}:{self.port}", f"localhost:{self.port}"):
            return _error_response(403, "forbidden", "jangar ui does not serve this host name")
        # The name includes the port, because a browser shares cookies among the ports of a host.
        cookie = f"jangar-ui-{self.port}"
        if request.path == _LOGIN_PATH and self._is_key(request.query.get("key", "")):
            response = web.Response(status=302, headers={"Location": "/agents"})
            response.set_cookie(cookie, self._key, httponly=True, samesite="Lax")
            return response
        if not self._is_key(request.cookies.get(cookie, "")):
            return _error_response(403, "forbidden", "open the link that jangar ui printed")
        if _is_cross_site(request):
            return _error_response(403, "forbidden", "jangar ui refuses requests from other sites")
        return await self._forward(request)

    def _is_key(self, given: str) -> bool:
        return given.isascii() and secrets.compare_digest(given, self._key)

    async def _forward(self, request: web.Request) -> web.StreamResponse:
        try:
            upstream = await self._api.session.request(
                request.method,
                URL(self._api.url + request.rel_url.raw_path_qs, encoded=True),
                headers={k: request.headers[k] for k in _FORWARDED_HEADERS if k in request.headers},
                data=await request.read() or None,
                skip_auto_headers=["Accept-Encoding"],
                allow_redirects=False,
            )
        except (aiohttp.ClientError, TimeoutError) as error:
            return _error_response(503, "unavailable", str(self._api.unreachable_error(error)))
        except JangarError as error:
            return _error_response(503, "unavailable", str(error))
        async with upstream:
            headers = {
                k: v for k, v in upstream.headers.items() if k.lower() not in _DROPPED_HEADERS
            }
            response = web.StreamResponse(status=upstream.status, headers=headers)
            with suppress(aiohttp.ClientError, ConnectionError, TimeoutError):
                await response.prepare(request)
                async for chunk in _chunks(upstream):
                    await response.write(chunk)
                return response
        # Abort, so that the browser does not take a partial response for a complete one.
        if request.transport:
            request.transport.abort()
        return response


async def _chunks(upstream: aiohttp.ClientResponse) -> AsyncIterator[bytes]:
    """Yields the body, but not the event which says that a stream's token has expired.

    The page would ask to sign in. Without that event it reconnects, and the token is renewed.
    """
    if upstream.content_type != "text/event-stream":
        async for chunk in upstream.content.iter_any():
            yield chunk
        return
    while event := await upstream.content.readuntil(b"\n\n", max_size=MAX_EVENT_BYTES):
        if not event.startswith(_EXPIRED_EVENT):
            yield event


def _is_cross_site(request: web.Request) -> bool:
    """Whether another site made this request.

    A link from another site to a page is allowed, because a page holds no data and changes nothing.
    """
    if request.method != "GET" and CSRF_HEADER not in request.headers:
        return True
    if request.headers.get("Origin") not in (None, f"http://{request.host}"):
        return True
    is_same_origin = request.headers.get("Sec-Fetch-Site") in (None, "none", "same-origin")
    return not is_same_origin and request.path.startswith("/api/")


def _error_response(status: int, code: str, message: str) -> web.Response:
    return web.json_response({"error": {"code": code, "message": message}}, status=status)
