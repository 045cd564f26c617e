"""An HTTP server on loopback, in a thread of its own, that stands in for an outside service."""

import asyncio
import inspect
import json
import threading
import time
from typing import Any, NamedTuple

from aiohttp import web


class Call(NamedTuple):
    method: str
    path: str
    authorization: str
    body: Any
    at: float


class LoopbackServer:
    def __init__(self, tls=None):
        self._tls = tls
        self.app = web.Application(middlewares=[self._observe])
        self.calls = []
        #: Given a Call, returns a response to send in place of acting on it.
        self.refuse = lambda call: None
        #: Called once a call has had its effect. A response replaces its answer.
        self.after = lambda call: None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        self._run(self._start())
        return self

    def __exit__(self, *_):
        self._run(self._runner.cleanup())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    async def _start(self):
        self._runner = web.AppRunner(self.app, shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0, ssl_context=self._tls).start()
        self.url = f"{'https' if self._tls else 'http'}://127.0.0.1:{self._runner.addresses[0][1]}"

    @web.middleware
    async def _observe(self, request, handler):
        is_json = request.content_type == "application/json"
        body = json.loads(await request.read() or "null") if is_json else None
        authorization = request.headers.get("Authorization", "")
        call = Call(request.method, request.path, authorization, body, time.time())
        self.calls.append(call)
        if (refusal := await _outcome(self.refuse(call))) is not None:
            return refusal
        response = await handler(request)
        replacement = await _outcome(self.after(call))
        return response if replacement is None else replacement


async def _outcome(value):
    return await value if inspect.isawaitable(value) else value
