"""Follows a container's log. A stream that is open outlasts the pod, whose log the node removes."""

import asyncio
from collections.abc import AsyncGenerator
from typing import Final

import aiohttp

from jangar.kube.cache import Key
from jangar.kube.client import KubeClient
from jangar.kube.errors import KubeUnavailable, error_for
from jangar.kube.kinds import POD

_CHUNK_BYTES: Final = 64 * 1024


async def follow_log(
    kube: KubeClient, pod: Key, container: str, silence_seconds: float
) -> AsyncGenerator[bytes]:
    """Yields the log from its start until the container ends. Raises `KubeError`.

    After each `silence_seconds` in which nothing came, it yields an empty chunk.
    """
    url = kube.url(POD.path(*pod, "log"))
    query = {"container": container, "follow": "true"}
    try:
        async with asyncio.timeout(kube.timeout):
            response = await kube.session.get(url, params=query, timeout=aiohttp.ClientTimeout())
        async with response:
            if response.status >= 400:
                async with asyncio.timeout(kube.timeout):
                    raise error_for(response.status, await response.read())
            while not response.content.at_eof():
                try:
                    async with asyncio.timeout(silence_seconds):
                        chunk = await response.content.read(_CHUNK_BYTES)
                except TimeoutError:
                    yield b""
                else:
                    if chunk:
                        yield chunk
    except (aiohttp.ClientError, TimeoutError) as error:
        cause = str(error) or "no answer in time"
        raise KubeUnavailable(f'cannot read the log of Pod "{pod.name}": {cause}') from error
