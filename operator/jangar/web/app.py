"""The HTTP API and the web UI, put together."""

from functools import cache, partial
from typing import Any, Final

from aiohttp import web

from jangar.kube.client import KubeClient
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.service import Transcripts
from jangar.web import ui
from jangar.web.auth.kube_auth import Reviews
from jangar.web.context import Services
from jangar.web.errors import errors_as_json
from jangar.web.openapi import openapi_document
from jangar.web.protocol import PREFIX
from jangar.web.routes import ROUTES
from jangar.web.runs.index import RunIndex

#: An answer holds what agents wrote, so a browser may neither run it, guess its type nor keep it.
_HEADERS: Final = {
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def create_app(
    settings: MessagingSettings, kube: KubeClient, transcripts: Transcripts
) -> web.Application:
    """It calls no server until a request needs one."""
    runs = RunIndex(kube, settings.namespaces)
    services = Services(settings, kube, transcripts, Reviews(kube), runs)
    app = web.Application()
    app.add_subapp(PREFIX, _api(services))
    app.on_cleanup.append(lambda _: runs.close())
    ui.add_routes(app)
    return app


def _api(services: Services) -> web.Application:
    api = web.Application(middlewares=[errors_as_json])
    for route in ROUTES:
        api.router.add_route(route.method, route.path, partial(route.serve, services))
    api.router.add_get("/openapi.json", _describe, allow_head=False)
    api.on_response_prepare.append(_add_headers)
    return api


async def _describe(_: web.Request) -> web.Response:
    return web.json_response(_document())


@cache
def _document() -> dict[str, Any]:
    return openapi_document(ROUTES)


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
