"""The routes that sign a browser in and out, and describe the caller's permissions."""

from contextlib import suppress
from dataclasses import replace
from typing import Final, Literal

from aiohttp import web

from jangar.errors import Unavailable
from jangar.transcripts.errors import NotConfigured
from jangar.web.auth.access import CANCEL_RUNS, READ_GENERAL, READ_RUNS
from jangar.web.auth.cookies import delete_session_cookies, set_session_cookies
from jangar.web.context import RequestContext
from jangar.web.errors import ApiError
from jangar.web.models import ApiModel
from jangar.web.routing import RouteTable

routes: Final = RouteTable()
#: A browser silently drops a cookie of over 4,096 bytes.
_MAX_COOKIE_TOKEN: Final = 4_000


class NamespaceRights(ApiModel):
    name: str
    cancel: bool


class Session(ApiModel):
    user: str
    signed_in_by: Literal["cookie", "header"]
    all_namespaces: bool
    """Whether the user may read every namespace."""
    general: bool
    """Whether the user may read the general channel."""
    store: bool
    """Whether a database is configured."""
    namespaces: list[NamespaceRights]


class SignIn(ApiModel):
    token: str


@routes.add("GET", "/session")
async def get_session(context: RequestContext) -> Session:
    """Get the caller's name and permissions."""
    return await _describe_session(
        context, "header" if "Authorization" in context.request.headers else "cookie"
    )


@routes.add("POST", "/session", public=True, response_model=Session)
async def sign_in(context: RequestContext, body: SignIn) -> web.Response:
    """Check a token, and store it in the session cookie."""
    if len(token := body.token.strip()) > _MAX_COOKIE_TOKEN:
        raise ApiError(400, f"a cookie holds {_MAX_COOKIE_TOKEN} characters: use `jangar ui`")
    return await start_session(context, token)


@routes.add("DELETE", "/session", public=True, status=204, media_type=None)
async def sign_out(context: RequestContext) -> web.Response:
    """End the session and its streams, and delete the session cookie."""
    await context.services.sign_outs.sign_out(context.caller)
    response = web.Response(status=204)
    delete_session_cookies(response)
    return response


async def start_session(
    context: RequestContext, token: str, seconds: int | None = None
) -> web.Response:
    """Puts the token in the browser's cookie, and ends the session that it replaces."""
    session = await _describe_session(
        replace(context, caller=replace(context.caller, token=token)), "cookie"
    )
    await context.services.sign_outs.sign_out(context.caller)
    response = web.json_response(text=session.model_dump_json())
    set_session_cookies(context.request, response, token, seconds)
    return response


async def _describe_session(
    context: RequestContext, signed_in_by: Literal["cookie", "header"]
) -> Session:
    caller, settings = context.caller, context.services.settings
    user = await caller.user()
    readable = await caller.readable_namespaces(lambda: _known_namespaces(context))
    names = await _known_namespaces(context) if readable is None else readable
    cancellable = (
        names
        if await caller.is_allowed(CANCEL_RUNS, None)
        else await caller.allowed_namespaces(CANCEL_RUNS, names)
    )
    return Session(
        user=user.name,
        signed_in_by=signed_in_by,
        all_namespaces=await caller.is_allowed(READ_RUNS, None),
        general=await caller.is_allowed(READ_GENERAL, settings.namespace),
        store=context.transcripts.database.configured,
        namespaces=[NamespaceRights(name=n, cancel=n in cancellable) for n in sorted(names)],
    )


async def _known_namespaces(context: RequestContext) -> set[str]:
    names = {run.namespace for run in (await context.services.runs.all()).values()}
    if await context.transcripts.feed.probe.is_down():  # A frozen server would hold up the page.
        return names
    with suppress(NotConfigured, Unavailable):  # The list of runs works without Postgres.
        names |= await context.transcripts.conversations.namespaces()
    return names
