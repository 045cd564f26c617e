"""Lists the objects of a kind that the caller may list."""

from collections.abc import Callable
from typing import TypeVar

from jangar.kube.cluster import ResourceT, kind_of, parse_one
from jangar.kube.kinds import Json
from jangar.web.auth.kube_auth import Permission
from jangar.web.context import RequestContext

ViewT = TypeVar("ViewT")


async def list_readable(
    context: RequestContext,
    model: type[ResourceT],
    namespace: str | None,
    view_of: Callable[[ResourceT], ViewT],
) -> list[ViewT]:
    """With no `namespace`, those of all namespaces in which the caller has the right.

    Only the view of each object stays in memory.
    """

    def reduce(body: Json) -> tuple[str, ViewT] | None:
        resource = parse_one(model, body)
        return (resource.namespace, view_of(resource)) if resource else None

    permission, services = Permission("list", model.plural), context.services
    if namespace:
        await context.caller.require(permission, namespace)
    namespaces = [namespace] if namespace else services.settings.namespaces
    found: list[tuple[str, ViewT]] = []
    for each in [*namespaces] if namespaces else [None]:
        views, _ = await services.kube.collect(kind_of(model), each, reduce)
        found += filter(None, views)
    readable = await context.caller.allowed_namespaces(permission, {where for where, _ in found})
    return [view for where, view in found if where in readable]
