"""Serves the UI, with a content security policy that allows only its own files to run."""

from typing import Final

from aiohttp import hdrs, web

from jangar.web.ui.static_files import STATIC_PATH, StaticFile, StaticFiles

_CONTENT_SECURITY_POLICY: Final = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # With no Trusted Types policy allowed, the browser refuses every string that is assigned to
    # innerHTML or a similar property.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
_HEADERS: Final = {
    "Content-Security-Policy": "; ".join(_CONTENT_SECURITY_POLICY),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Vary": "Accept-Encoding",
}
_CACHE_FOREVER: Final = "public, max-age=31536000, immutable"


def add_routes(app: web.Application) -> None:
    """Serves the UI at /agents and every path below it, and redirects / to it."""
    static_files = StaticFiles()

    async def namespace(_: web.Request) -> web.Response:
        return web.Response(status=302, headers={hdrs.LOCATION: "/agents"})

    async def page(request: web.Request) -> web.Response:
        return _respond(request, static_files.page, "no-cache")

    async def static(request: web.Request) -> web.Response:
        if (file := static_files.files.get(request.match_info["name"])) is None:
            raise web.HTTPNotFound
        # In a rolling upgrade, the page may have come from a replica of another version.
        is_this_version = request.match_info["version"] == static_files.version
        return _respond(request, file, _CACHE_FOREVER if is_this_version else "no-store")

    app.router.add_get("/", namespace)
    app.router.add_get(STATIC_PATH + "/{version}/{name:.+}", static)
    app.router.add_get("/agents", page)
    app.router.add_get("/agents/{link:(?!static/).*}", page)


def _respond(request: web.Request, file: StaticFile, cache_control: str) -> web.Response:
    headers, body = _HEADERS | {hdrs.CACHE_CONTROL: cache_control}, file.body
    if "gzip" in request.headers.get(hdrs.ACCEPT_ENCODING, ""):
        headers[hdrs.CONTENT_ENCODING], body = "gzip", file.gzipped
    return web.Response(body=body, content_type=file.content_type, charset="utf-8", headers=headers)
