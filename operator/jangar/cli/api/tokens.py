"""Provides the bearer token for Jangar's API, from JANGAR_TOKEN or from the kubeconfig."""

from contextlib import suppress
from typing import TYPE_CHECKING, Final, Protocol

import aiohttp

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.errors import JangarError
from jangar.kube.errors import KubeError, Refused
from jangar.kube.kinds import SERVICE_ACCOUNT

if TYPE_CHECKING:
    from jangar.kube.client import KubeClient

VIEWER_ACCOUNT: Final = "jangar-viewer"
_TOKEN_LIFETIME_SECONDS: Final = 600


class TokenSource(Protocol):
    async def header(self, *, renew: bool = False) -> str: ...


class StaticToken:
    def __init__(self, token: str) -> None:
        if not (token.isascii() and token.isprintable()):
            raise JangarError("JANGAR_TOKEN contains characters that are not valid in a token")
        self._header = f"Bearer {token}"

    async def header(self, *, renew: bool = False) -> str:
        return self._header


class KubeconfigTokens:
    """Uses the kubeconfig's own token, if it has one.

    The API authenticates with a TokenReview, which cannot check a client certificate. For a user
    who has only a certificate, a short-lived token of the viewer ServiceAccount is requested.
    """

    def __init__(self, kube: "KubeClient", namespace: str, clock: Clock = SYSTEM_CLOCK) -> None:
        self._kube = kube
        self._namespace = namespace
        self._clock = clock
        self._viewer_token = ""
        self._renew_at = 0.0

    async def header(self, *, renew: bool = False) -> str:
        if renew:
            # If Kubernetes rejects this request, the Kubernetes client refreshes its credentials.
            with suppress(KubeError):
                await self._kube.call("GET", "/version")
        if from_kubeconfig := await self._kube.credentials.authorization():
            return from_kubeconfig
        if renew or self._clock.monotonic() >= self._renew_at:
            self._viewer_token = await self._request_viewer_token()
            self._renew_at = self._clock.monotonic() + _TOKEN_LIFETIME_SECONDS / 2
        return f"Bearer {self._viewer_token}"

    async def _request_viewer_token(self) -> str:
        path = SERVICE_ACCOUNT.path(self._namespace, VIEWER_ACCOUNT, "token")
        request = {"spec": {"expirationSeconds": _TOKEN_LIFETIME_SECONDS}}
        try:
            return str((await self._kube.call("POST", path, body=request))["status"]["token"])
        except Refused as error:
            raise JangarError(
                "a client certificate needs a token of the ServiceAccount "
                f'"{VIEWER_ACCOUNT}" in namespace '
                f'"{self._namespace}" ({error}): add that namespace to the chart\'s '
                "rbac.viewerAccountNamespaces, or set JANGAR_TOKEN"
            ) from error


def auth_middleware(tokens: TokenSource) -> aiohttp.ClientMiddlewareType:
    """Adds the token to each request. After a 401 it retries once, if it can get a new token."""

    async def authorize(
        request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        header = request.headers["Authorization"] = await tokens.header()
        response = await send(request)
        if response.status == 401 and (renewed := await tokens.header(renew=True)) != header:
            response.release()
            request.headers["Authorization"] = renewed
            return await send(request)
        return response

    return authorize
