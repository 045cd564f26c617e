"""Provides the bearer token for Jangar's API, from JANGAR_TOKEN or from the kubeconfig."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Final, Protocol

import aiohttp

from jangar.cli.terminal import progress
from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.errors import JangarError
from jangar.kube.errors import KubeError, Refused
from jangar.kube.kinds import AGENT_RUN, SERVICE_ACCOUNT, SUBJECT_ACCESS_REVIEW
from jangar.web.protocol import CERTIFICATE_TOKEN_PREFIX

if TYPE_CHECKING:
    from jangar.kube.client import KubeClient

VIEWER_ACCOUNT: Final = "jangar-viewer"
_TOKEN_LIFETIME_SECONDS: Final = 600
_SIGNED_SECONDS: Final = 60
_SELF_ACCESS_REVIEW: Final = SUBJECT_ACCESS_REVIEW._replace(
    plural="selfsubjectaccessreviews", name="SelfSubjectAccessReview"
)


class TokenSource(Protocol):
    async def header(self, method: str) -> str:
        """Returns the `Authorization` header for a request with this method."""

    async def renew(self, refused: str, cause: str) -> None:
        """Looks for something better than a header that the API did not accept."""


class StaticToken:
    def __init__(self, token: str) -> None:
        if not (token.isascii() and token.isprintable()):
            raise JangarError("JANGAR_TOKEN contains characters that are not valid in a token")
        self._header = f"Bearer {token}"

    async def header(self, method: str) -> str:
        return self._header

    async def renew(self, refused: str, cause: str) -> None:
        pass


class KubeconfigTokens:
    """Uses the kubeconfig's own token, or else one that is signed with its client certificate.

    A token of the viewer ServiceAccount stands in where the API does not accept the certificate,
    and for reading where that account is all that the user was given.
    """

    def __init__(self, kube: "KubeClient", namespace: str, clock: Clock = SYSTEM_CLOCK) -> None:
        self._kube = kube
        self._namespace = namespace
        self._clock = clock
        self._is_certificate_refused = False
        self._reads_as_viewer: bool | None = None
        self._signed = _Renewing(self._sign_token, _SIGNED_SECONDS, clock)
        self._viewer = _Renewing(self._request_viewer_token, _TOKEN_LIFETIME_SECONDS / 2, clock)

    async def header(self, method: str) -> str:
        if from_kubeconfig := await self._kube.credentials.authorization():
            return from_kubeconfig
        has_certificate = self._kube.credentials.client_certificate is not None
        if not has_certificate or self._is_certificate_refused:
            return await self._viewer.header()
        if method == "GET" and self._reads_as_viewer is None:
            self._reads_as_viewer = not await self._may_read() and await self._has_viewer()
        reads_as_viewer = method == "GET" and self._reads_as_viewer
        return await (self._viewer if reads_as_viewer else self._signed).header()

    async def renew(self, refused: str, cause: str) -> None:
        # If Kubernetes rejects this request, the Kubernetes client refreshes its credentials.
        with suppress(KubeError):
            await self._kube.call("GET", "/version")
        self._viewer.expire()
        if refused.startswith(f"Bearer {CERTIFICATE_TOKEN_PREFIX}"):
            self._signed.expire()
            # With no viewer to fall back on, the user sees why the certificate was refused.
            if await self._has_viewer() and not self._is_certificate_refused:
                self._is_certificate_refused = True
                progress(f'Acting as the ServiceAccount "{VIEWER_ACCOUNT}", because {cause}')

    async def _may_read(self) -> bool:
        runs = {"group": AGENT_RUN.group, "resource": AGENT_RUN.plural}
        spec = {"resourceAttributes": {"verb": "get", "namespace": self._namespace, **runs}}
        review = await self._kube.create(_SELF_ACCESS_REVIEW, None, {"spec": spec})
        return bool(review["status"]["allowed"])

    async def _has_viewer(self) -> bool:
        try:
            await self._viewer.header()
        except NoViewerToken:
            return False
        return True

    async def _sign_token(self) -> str:
        from jangar.cli.api.certificate import certificate_token  # It is slow to import.

        assert self._kube.credentials.client_certificate
        return certificate_token(*self._kube.credentials.client_certificate, self._clock.now())

    async def _request_viewer_token(self) -> str:
        path = SERVICE_ACCOUNT.path(self._namespace, VIEWER_ACCOUNT, "token")
        request = {"spec": {"expirationSeconds": _TOKEN_LIFETIME_SECONDS}}
        try:
            return str((await self._kube.call("POST", path, body=request))["status"]["token"])
        except Refused as error:
            raise NoViewerToken(
                "the kubeconfig has no credentials that Jangar accepts, and gets no token of the "
                f'ServiceAccount "{VIEWER_ACCOUNT}" in namespace "{self._namespace}" ({error}): '
                "add that namespace to the chart's rbac.viewerAccountNamespaces, or set "
                "JANGAR_TOKEN"
            ) from error


class NoViewerToken(JangarError):
    pass


class _Renewing:
    """A token that is fetched when it is first needed, and again after `seconds`."""

    def __init__(self, fetch: Callable[[], Awaitable[str]], seconds: float, clock: Clock) -> None:
        self._fetch = fetch
        self._seconds = seconds
        self._clock = clock
        self._token = ""
        self._renew_at = 0.0

    async def header(self) -> str:
        # The wall clock also counts the time that a laptop has slept.
        if (now := self._clock.now().timestamp()) >= self._renew_at:
            self._token, self._renew_at = await self._fetch(), now + self._seconds
        return f"Bearer {self._token}"

    def expire(self) -> None:
        self._renew_at = 0


def auth_middleware(tokens: TokenSource) -> aiohttp.ClientMiddlewareType:
    """Adds the token to each request. After a 401 it renews the token, and retries once."""

    async def authorize(
        request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        header = request.headers["Authorization"] = await tokens.header(request.method)
        response = await send(request)
        if response.status != 401:
            return response
        await tokens.renew(header, await _cause_of(response))
        request.headers["Authorization"] = await tokens.header(request.method)
        return await send(request)

    return authorize


async def _cause_of(refusal: aiohttp.ClientResponse) -> str:
    async with refusal:
        with suppress(aiohttp.ClientError, ValueError, LookupError, TypeError):
            return str((await refusal.json())["error"]["message"])
    return "the API answered 401"
