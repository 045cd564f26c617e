"""Runs a command's async body with a connection to Kubernetes or to Jangar's API.

The clients are slow to import, so they are imported only when a command runs.
"""

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from jangar.cli.api.client import Api
    from jangar.kube.client import KubeClient

T = TypeVar("T")


def with_cluster(
    context: str | None, namespace: str | None, action: Callable[["KubeClient", str], Awaitable[T]]
) -> T:
    """Calls `action` with a Kubernetes client and a namespace, by default the context's."""
    import asyncio

    from jangar.kube.client import KubeClient

    async def connect_and_run() -> T:
        async with KubeClient.connect(context=context) as kube:
            return await action(kube, namespace or kube.namespace)

    return asyncio.run(connect_and_run())


def with_api(
    context: str | None, namespace: str | None, action: Callable[["Api", str], Awaitable[None]]
) -> None:
    """Calls `action` with a client of Jangar's API and a namespace, by default the context's."""
    import asyncio

    from jangar.cli.api.session import api_session_for_context

    async def connect_and_run() -> None:
        async with api_session_for_context(context, namespace) as (api, resolved_namespace):
            await action(api, resolved_namespace)

    asyncio.run(connect_and_run())
