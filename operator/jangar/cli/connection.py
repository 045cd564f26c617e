"""Running a verb against the cluster that the kubeconfig names."""

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from jangar.kube.client import KubeClient

T = TypeVar("T")


def in_cluster(
    context: str | None, namespace: str | None, verb: Callable[["KubeClient", str], Awaitable[T]]
) -> T:
    """Call `verb` with a client, and with the namespace that was given or else the context's."""
    import asyncio

    from jangar.kube.client import KubeClient

    async def connected() -> T:
        async with KubeClient.connect(context=context) as kube:
            return await verb(kube, namespace or kube.namespace)

    return asyncio.run(connected())
