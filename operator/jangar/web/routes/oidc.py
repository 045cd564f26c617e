"""The routes that sign a browser in with OpenID Connect.

The provider sends the browser back to a page of the UI, which posts the answer here. So every step
is a request of Jangar's own page, with its header and its `SameSite=Strict` cookies, and no route
redirects anywhere.
"""

from typing import Annotated, Final

from aiohttp import web
from pydantic import Field

from jangar.oidc.errors import SignInRefused
from jangar.oidc.provider import Attempt, Provider
from jangar.web.auth.cookies import set_cookie
from jangar.web.context import RequestContext
from jangar.web.errors import ApiError
from jangar.web.models import ApiModel
from jangar.web.protocol import PREFIX
from jangar.web.routes.session import Session, start_session
from jangar.web.routing import RouteTable

routes: Final = RouteTable()
#: Each attempt has a cookie that is named by its state, so several windows can sign in at once.
_ATTEMPT_COOKIE: Final = "jangar-attempt-"
_ATTEMPT_PATH: Final = f"{PREFIX}/oidc"
_ATTEMPT_SECONDS: Final = 900
_MAX_ATTEMPTS: Final = 8


class OidcProvider(ApiModel):
    name: str
    public_url: str
    """The only origin at which a browser can sign in."""


class SignInOptions(ApiModel):
    provider: OidcProvider | None
    """It is null if only a Kubernetes token can sign in."""


class Authorization(ApiModel):
    url: str
    """The provider's page, to which the browser must go."""


class ProviderAnswer(ApiModel):
    """The parameters with which the provider sent the browser back."""

    state: Annotated[str, Field(max_length=256)]
    code: Annotated[str, Field(max_length=8192, pattern=r"^[ -~]*$")] | None = None
    error: Annotated[str, Field(max_length=2048)] | None = None


@routes.add("GET", "/oidc", public=True)
async def get_sign_in_options(context: RequestContext) -> SignInOptions:
    """Get the OpenID Connect provider with which a browser can sign in."""
    settings = context.services.settings
    if not settings.oidc_issuer_url:
        return SignInOptions(provider=None)
    return SignInOptions(
        provider=OidcProvider(name=settings.oidc_provider_name, public_url=settings.public_origin)
    )


@routes.add("POST", "/oidc/authorization", public=True, response_model=Authorization)
async def start_sign_in(context: RequestContext) -> web.Response:
    """Start to sign in at the provider."""
    attempt, request = Attempt.new(), context.request
    url = await _provider(context).authorization_url(attempt)
    response = web.json_response(text=Authorization(url=url).model_dump_json())
    # A browser sends its oldest cookies first.
    earlier = [name for name in request.cookies if name.startswith(_ATTEMPT_COOKIE)]
    for name in earlier[: 1 - _MAX_ATTEMPTS]:
        response.del_cookie(name, path=_ATTEMPT_PATH)
    name, value = _ATTEMPT_COOKIE + attempt.state, f"{attempt.nonce}.{attempt.code_verifier}"
    set_cookie(request, response, name, value, path=_ATTEMPT_PATH, seconds=_ATTEMPT_SECONDS)
    return response


@routes.add("POST", "/oidc/session", public=True, response_model=Session)
async def finish_sign_in(context: RequestContext, body: ProviderAnswer) -> web.Response:
    """Check the provider's answer, and set the session cookie."""
    provider, services, cookie = _provider(context), context.services, _ATTEMPT_COOKIE + body.state
    nonce, _, verifier = context.request.cookies.get(cookie, "").partition(".")
    if not (nonce and verifier and (nonce + verifier).isascii()):
        raise ApiError(
            403,
            f"this sign-in was not started in this browser in the last {_ATTEMPT_SECONDS // 60} "
            "minutes: try again",
        )
    if not body.code:
        raise ApiError(403, f"the provider refused the sign-in: {body.error or 'it sent no code'}")
    try:
        identity = await provider.identify(Attempt(body.state, nonce, verifier), body.code)
    except SignInRefused as error:
        raise ApiError(403, str(error)) from None
    token = await services.oidc_sessions.start(identity)
    response = await start_session(context, token, services.settings.oidc_session_seconds)
    response.del_cookie(cookie, path=_ATTEMPT_PATH)
    return response


def _provider(context: RequestContext) -> Provider:
    if provider := context.services.oidc_provider:
        return provider
    raise ApiError(501, "no OpenID Connect provider is configured: set JANGAR_OIDC_ISSUER_URL")
