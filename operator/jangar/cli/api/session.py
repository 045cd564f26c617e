"""Opens a session with Jangar's API.

The address is JANGAR_URL, or else a port-forward to the API's pod. The token is JANGAR_TOKEN, or
else comes from the kubeconfig.
"""

import os
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import TYPE_CHECKING, Final

import aiohttp
from yarl import URL

from jangar.cli.api.client import Api
from jangar.cli.api.tokens import KubeconfigTokens, StaticToken, TokenSource, auth_middleware
from jangar.errors import JangarError

if TYPE_CHECKING:
    from jangar.kube.client import KubeClient

#: The read timeout is longer than the API's keep-alive interval and its longest SQL statement.
_TIMEOUT: Final = aiohttp.ClientTimeout(sock_connect=15, sock_read=90)


@asynccontextmanager
async def api_session(kube: "KubeClient | None", namespace: str) -> AsyncIterator[Api]:
    """Opens a session for reading from `namespace`.

    `kube` may be None if JANGAR_URL and JANGAR_TOKEN are both set.
    """
    url, token = _url_from_env(), _env("JANGAR_TOKEN")
    async with AsyncExitStack() as resources:
        forward = None
        tokens: TokenSource
        if token:
            tokens = StaticToken(token)
        else:
            assert kube
            tokens = KubeconfigTokens(kube, namespace)
        if not url:
            from jangar.cli.api.discovery import find_api
            from jangar.kube.port_forward import PortForward

            assert kube
            find = partial(find_api, kube, _env("JANGAR_NAMESPACE") or "jangar")
            forward = await resources.enter_async_context(PortForward(kube, find))
            url = forward.url
        session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0),
            middlewares=[auth_middleware(tokens)],
            timeout=_TIMEOUT,
            cookie_jar=aiohttp.DummyCookieJar(),
        )
        await resources.enter_async_context(session)
        yield Api(session, url, lambda: forward.obstacle if forward else None)


@asynccontextmanager
async def api_session_for_context(
    context: str | None, namespace: str | None
) -> AsyncIterator[tuple[Api, str]]:
    """Yields the API client and a namespace, by default that of the kubeconfig's context."""
    needs_cluster = not (_url_from_env() and _env("JANGAR_TOKEN"))
    async with AsyncExitStack() as resources:
        kube = None
        if needs_cluster or not namespace:
            from jangar.kube.client import KubeClient

            try:
                kube = await resources.enter_async_context(KubeClient.connect(context=context))
            except JangarError:
                if needs_cluster or context:
                    raise
        namespace = namespace or (kube.namespace if kube else "default")
        yield await resources.enter_async_context(api_session(kube, namespace)), namespace


def _url_from_env() -> str | None:
    if not (text := _env("JANGAR_URL")):
        return None
    try:
        url = URL(text)
    except ValueError:
        url = URL()
    if url.scheme not in ("http", "https") or not url.host or url.user or url.query_string:
        raise JangarError("JANGAR_URL is not an address such as https://jangar.example.com")
    return str(url).rstrip("/")


def _env(name: str) -> str:
    return os.environ.get(name, "").strip()
