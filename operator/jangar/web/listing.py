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
    """With no `namespace`, those of all namespaces in which the caller has the right."""
    permission = Permission("list", model.plural)
    if namespace:
        await context.caller.require(permission, namespace)
    found = await list_served(context, model, namespace, view_of)
    readable = await context.caller.allowed_namespaces(permission, found)
    return [view for where, views in found.items() if where in readable for view in views]


async def list_served(
    context: RequestContext,
    model: type[ResourceT],
    namespace: str | None,
    view_of: Callable[[ResourceT], ViewT],
) -> dict[str, list[ViewT]]:
    """Returns the view of each object, by namespace. It checks no permission.

    Only the views stay in memory.
    """

    def reduce(body: Json) -> tuple[str, ViewT] | None:
        resource = parse_one(model, body)
        return (resource.namespace, view_of(resource)) if resource else None

    namespaces = [namespace] if namespace else context.services.settings.namespaces
    found: dict[str, list[ViewT]] = {}
    for each in [*namespaces] if namespaces else [None]:
        views, _ = await context.services.kube.collect(kind_of(model), each, reduce)
        for where, view in filter(None, views):
            found.setdefault(where, []).append(view)
    return found
