"""The way to the API: JANGAR_URL and JANGAR_TOKEN where they are set, else the kubeconfig."""

import os
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import TYPE_CHECKING, Final

import aiohttp
from yarl import URL

from jangar.cli.api.client import Api
from jangar.cli.api.tokens import GivenToken, KubeconfigTokens, TokenSource, signing
from jangar.errors import JangarError

if TYPE_CHECKING:
    from jangar.kube.client import KubeClient

#: Above the API's keep-alives, and its longest statement.
_TIMEOUT: Final = aiohttp.ClientTimeout(sock_connect=15, sock_read=90)


@asynccontextmanager
async def reach_api(kube: "KubeClient | None", namespace: str) -> AsyncIterator[Api]:
    """`namespace` is the one that will be read. `kube` may be None if both variables are set."""
    url, token = _given_url(), _variable("JANGAR_TOKEN")
    async with AsyncExitStack() as resources:
        forward = None
        tokens: TokenSource
        if token:
            tokens = GivenToken(token)
        else:
            assert kube
            tokens = KubeconfigTokens(kube, namespace)
        if not url:
            from jangar.cli.api.discovery import find_api
            from jangar.kube.port_forward import PortForward

            assert kube
            find = partial(find_api, kube, _variable("JANGAR_NAMESPACE") or "jangar")
            forward = await resources.enter_async_context(PortForward(kube, find))
            url = forward.url
        session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0),
            middlewares=[signing(tokens)],
            timeout=_TIMEOUT,
            cookie_jar=aiohttp.DummyCookieJar(),
        )
        await resources.enter_async_context(session)
        yield Api(session, url, lambda: forward.obstacle if forward else None)


@asynccontextmanager
async def connect(context: str | None, namespace: str | None) -> AsyncIterator[tuple[Api, str]]:
    """The API, and the namespace that was given or else the context's."""
    needs_cluster = not (_given_url() and _variable("JANGAR_TOKEN"))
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
        yield await resources.enter_async_context(reach_api(kube, namespace)), namespace


def _given_url() -> str | None:
    if not (text := _variable("JANGAR_URL")):
        return None
    try:
        url = URL(text)
    except ValueError:
        url = URL()
    if url.scheme not in ("http", "https") or not url.host or url.user or url.query_string:
        raise JangarError("JANGAR_URL is not an address such as https://jangar.example.com")
    return str(url).rstrip("/")


def _variable(name: str) -> str:
    return os.environ.get(name, "").strip()
