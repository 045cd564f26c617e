"""The token that the API is shown: the user's own, or else one that a kubeconfig can get."""

import time
from contextlib import suppress
from typing import TYPE_CHECKING, Final, Protocol

import aiohttp

from jangar.errors import JangarError
from jangar.kube.errors import KubeError, Refused
from jangar.kube.kinds import SERVICE_ACCOUNT

if TYPE_CHECKING:
    from jangar.kube.client import KubeClient

VIEWER: Final = "jangar-viewer"
_LIFE_SECONDS: Final = 600


class TokenSource(Protocol):
    async def header(self, *, renew: bool = False) -> str: ...


class GivenToken:
    def __init__(self, token: str) -> None:
        if not (token.isascii() and token.isprintable()):
            raise JangarError("JANGAR_TOKEN holds characters that no token has")
        self._header = f"Bearer {token}"

    async def header(self, *, renew: bool = False) -> str:
        return self._header


class KubeconfigTokens:
    """A TokenReview cannot check a client certificate, so its holder borrows the viewer's token."""

    def __init__(self, kube: "KubeClient", namespace: str) -> None:
        self._kube = kube
        self._namespace = namespace
        self._borrowed = ""
        self._renew_at = 0.0

    async def header(self, *, renew: bool = False) -> str:
        if renew:
            with suppress(KubeError):  # A refusal there makes the client log in again.
                await self._kube.call("GET", "/version")
        if own := await self._kube.credentials.authorization():
            return own
        if renew or time.monotonic() >= self._renew_at:
            self._borrowed = await self._borrow()
            self._renew_at = time.monotonic() + _LIFE_SECONDS / 2
        return f"Bearer {self._borrowed}"

    async def _borrow(self) -> str:
        path = SERVICE_ACCOUNT.path(self._namespace, VIEWER, "token")
        request = {"spec": {"expirationSeconds": _LIFE_SECONDS}}
        try:
            return str((await self._kube.call("POST", path, body=request))["status"]["token"])
        except Refused as error:
            raise JangarError(
                f'a client certificate needs a token of the ServiceAccount "{VIEWER}" in namespace '
                f'"{self._namespace}" ({error}): add that namespace to the chart\'s '
                "rbac.viewerAccountNamespaces, or set JANGAR_TOKEN"
            ) from error


def signing(tokens: TokenSource) -> aiohttp.ClientMiddlewareType:
    async def sign(
        request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        header = request.headers["Authorization"] = await tokens.header()
        response = await send(request)
        if response.status == 401 and (renewed := await tokens.header(renew=True)) != header:
            response.release()
            request.headers["Authorization"] = renewed
            return await send(request)
        return response

    return sign
