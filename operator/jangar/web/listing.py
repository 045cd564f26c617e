"""Lists the objects of a kind that the caller may list."""

from jangar.kube.cluster import ResourceT, kind_of, parse_all
from jangar.web.auth.kube_auth import Permission
from jangar.web.context import RequestContext


async def list_readable(
    context: RequestContext, model: type[ResourceT], namespace: str | None
) -> list[ResourceT]:
    """With no `namespace`, those of all namespaces in which the caller has the right."""
    permission, services = Permission("list", model.plural), context.services
    if namespace:
        await context.caller.require(permission, namespace)
    namespaces = [namespace] if namespace else services.settings.namespaces
    found: list[ResourceT] = []
    for each in [*namespaces] if namespaces else [None]:
        found += parse_all(model, await services.kube.list(kind_of(model), each))
    readable = await context.caller.allowed_namespaces(permission, {it.namespace for it in found})
    return [each for each in found if each.namespace in readable]
