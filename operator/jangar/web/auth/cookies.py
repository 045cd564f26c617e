"""Sets and deletes the cookies of a browser's session."""

import secrets

from aiohttp import web

from jangar.web.protocol import PREFIX, SESSION_COOKIE, SESSION_ID_COOKIE


def set_cookie(
    request: web.Request,
    response: web.Response,
    name: str,
    value: str,
    *,
    path: str = PREFIX,
    seconds: int | None = None,
) -> None:
    """Sets a cookie that no script can read, and that goes with no request from another site."""
    # A proxy need not say that it ended TLS, but a browser names its origin in every POST.
    is_secure = (
        request.secure
        or request.headers.get("X-Forwarded-Proto") == "https"
        or request.headers.get("Origin", "").startswith("https://")
    )
    response.set_cookie(
        name, value, path=path, max_age=seconds, httponly=True, samesite="Strict", secure=is_secure
    )


def set_session_cookies(
    request: web.Request, response: web.Response, token: str, seconds: int | None = None
) -> None:
    set_cookie(request, response, SESSION_COOKIE, token, seconds=seconds)
    set_cookie(request, response, SESSION_ID_COOKIE, secrets.token_urlsafe(16), seconds=seconds)


def delete_session_cookies(response: web.Response) -> None:
    for name in (SESSION_COOKIE, SESSION_ID_COOKIE):
        response.del_cookie(name, path=PREFIX)
