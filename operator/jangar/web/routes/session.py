"""Signing in from a browser, and what the caller may do."""

from contextlib import suppress
from dataclasses import replace
from typing import Final, Literal

from aiohttp import web

from jangar.errors import Unavailable
from jangar.transcripts.errors import NotConfigured
from jangar.web.auth.access import CANCEL, READ, READ_GENERAL
from jangar.web.context import Call
from jangar.web.errors import ApiError
from jangar.web.models import Shape
from jangar.web.protocol import PREFIX, SESSION_COOKIE
from jangar.web.routing import Routes

routes: Final = Routes()
#: A browser drops a cookie of over 4,096 bytes without a word.
_MAX_COOKIE_TOKEN: Final = 4_000


class NamespaceRights(Shape):
    name: str
    cancel: bool


class Session(Shape):
    user: str
    signed_in_by: Literal["cookie", "header"]
    all_namespaces: bool
    """The user may read any namespace."""
    general: bool
    """The user may read the general channel."""
    store: bool
    """A database is configured."""
    namespaces: list[NamespaceRights]


class SignIn(Shape):
    token: str


@routes.add("GET", "/session")
async def get_session(call: Call) -> Session:
    """Who the caller is, and what they may do."""
    return await _session(call, "header" if "Authorization" in call.request.headers else "cookie")


@routes.add("POST", "/session", public=True, answer=Session)
async def sign_in(call: Call, body: SignIn) -> web.Response:
    """Check a token, and keep it in a cookie."""
    if len(token := body.token.strip()) > _MAX_COOKIE_TOKEN:
        raise ApiError(400, f"a cookie holds {_MAX_COOKIE_TOKEN} characters: use `jangar ui`")
    session = await _session(replace(call, caller=replace(call.caller, token=token)), "cookie")
    response = web.json_response(text=session.model_dump_json())
    secure = call.request.secure or call.request.headers.get("X-Forwarded-Proto") == "https"
    response.set_cookie(
        SESSION_COOKIE, token, path=PREFIX, httponly=True, samesite="Strict", secure=secure
    )
    return response


@routes.add("DELETE", "/session", public=True, status=204, media=None)
async def sign_out(call: Call) -> web.Response:
    """Remove the cookie."""
    response = web.Response(status=204)
    response.del_cookie(SESSION_COOKIE, path=PREFIX)
    return response


async def _session(call: Call, signed_in_by: Literal["cookie", "header"]) -> Session:
    caller, settings = call.caller, call.services.settings
    user = await caller.user()
    readable = await caller.readable(lambda: _known_namespaces(call))
    names = await _known_namespaces(call) if readable is None else readable
    cancellable = names if await caller.may(CANCEL, None) else await caller.allowed(CANCEL, names)
    return Session(
        user=user.name,
        signed_in_by=signed_in_by,
        all_namespaces=await caller.may(READ, None),
        general=await caller.may(READ_GENERAL, settings.namespace),
        store=call.store.database.configured,
        namespaces=[NamespaceRights(name=n, cancel=n in cancellable) for n in sorted(names)],
    )


async def _known_namespaces(call: Call) -> set[str]:
    names = {run.namespace for run in (await call.services.runs.all()).values()}
    with suppress(NotConfigured, Unavailable):  # Runs can be watched without Postgres.
        names |= await call.store.conversations.namespaces()
    return names
