"""Builds the aiohttp application that serves the HTTP API and the web UI."""

from functools import cache, partial
from typing import Final

from aiohttp import web

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.kube.client import KubeClient
from jangar.oidc.provider import Provider
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.service import Transcripts
from jangar.web import ui
from jangar.web.auth.certificates import ClientCertificates
from jangar.web.auth.kube_auth import Authenticator, KubeAuth
from jangar.web.auth.oidc_sessions import SESSION_TOKEN_PREFIX, OidcSessions
from jangar.web.auth.rate_limit import CallerRateLimit
from jangar.web.auth.session_leases import SessionLeases
from jangar.web.auth.sign_outs import SignOuts
from jangar.web.context import Services
from jangar.web.errors import errors_as_json
from jangar.web.gaps import GapCheck
from jangar.web.openapi import openapi_document
from jangar.web.protocol import CERTIFICATE_TOKEN_PREFIX, PREFIX
from jangar.web.routes import ROUTES
from jangar.web.runs.index import RunIndex
from jangar.web.shares import TeamShares

#: Responses contain text that agents wrote, so a browser must not execute them, guess their type or
#: cache them.
_HEADERS: Final = {
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def create_app(
    settings: MessagingSettings,
    kube: KubeClient,
    transcripts: Transcripts,
    clock: Clock = SYSTEM_CLOCK,
) -> web.Application:
    """Builds the application. It connects to no server until a request needs one."""
    runs = RunIndex(kube, settings.namespaces)
    leases = SessionLeases(kube, settings.namespace, clock)
    oidc_provider = Provider(settings, clock) if settings.oidc_issuer_url else None
    oidc_sessions = OidcSessions(leases, settings)
    authenticators: dict[str, Authenticator] = {
        SESSION_TOKEN_PREFIX: oidc_sessions.authenticate,
        CERTIFICATE_TOKEN_PREFIX: ClientCertificates(kube, clock).authenticate,
    }
    services = Services(
        settings=settings,
        kube=kube,
        transcripts=transcripts,
        auth=KubeAuth(kube, clock, authenticators),
        oidc_provider=oidc_provider,
        oidc_sessions=oidc_sessions,
        sign_outs=SignOuts(leases, clock),
        rate_limit=CallerRateLimit(clock),
        shares=TeamShares(clock),
        runs=runs,
        gaps=GapCheck(transcripts, kube, clock),
        clock=clock,
    )
    app = web.Application()
    app.add_subapp(PREFIX, _create_api(services))
    app.on_cleanup.append(lambda _: runs.close())
    app.on_cleanup.append(lambda _: services.gaps.close())
    if oidc_provider:
        app.on_cleanup.append(lambda _: oidc_provider.aclose())
    ui.add_routes(app)
    return app


def _create_api(services: Services) -> web.Application:
    # Building the document generates every schema, so it waits for the first request.
    document = cache(partial(openapi_document, ROUTES))

    async def serve_openapi(_: web.Request) -> web.Response:
        return web.json_response(document())

    api = web.Application(middlewares=[errors_as_json])
    for route in ROUTES:
        api.router.add_route(route.method, route.path, partial(route.serve, services))
    api.router.add_get("/openapi.json", serve_openapi, allow_head=False)
    api.on_response_prepare.append(_add_headers)
    return api


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
