"""`/checkup`: a server checks itself, for `jangar doctor`.

Only the server has its token, its passwords and its place in the network. The route answers on
loopback alone, so a caller needs the right to forward a port to the pod.
"""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

from aiohttp import web

from jangar.installation.agent_credentials import check_agent_credentials
from jangar.installation.checks import Finding
from jangar.installation.leader import check_leader
from jangar.installation.permissions import api_rights, check_rights, operator_rights
from jangar.installation.report import PATH, CheckupReport
from jangar.installation.stores import check_nats, check_postgres
from jangar.kube.client import KubeClient
from jangar.settings.operator import OperatorSettings, ServerSettings


def add_checkup(
    app: web.Application, settings: ServerSettings, kube: KubeClient | None = None
) -> web.Application:
    """The ingester has no `kube`, and the operator is known by its settings."""
    checks: list[Callable[[], Awaitable[Finding]]] = [
        partial(check_nats, settings),
        partial(check_postgres, settings),
    ]
    if kube and isinstance(settings, OperatorSettings):
        checks.append(partial(check_rights, kube, operator_rights(settings) | api_rights(settings)))
        checks.append(partial(check_leader, kube, settings))
        checks.append(partial(check_agent_credentials, settings))
    elif kube:
        checks.append(partial(check_rights, kube, api_rights(settings)))
    one_at_a_time = asyncio.Lock()

    async def answer(request: web.Request) -> web.Response:
        if request.remote not in ("127.0.0.1", "::1"):
            raise web.HTTPForbidden(text="this is for `jangar doctor`, through a forwarded port\n")
        async with one_at_a_time:
            findings = await asyncio.gather(*(check() for check in checks))
        return web.json_response(text=CheckupReport(findings=findings).model_dump_json())

    app.router.add_get(PATH, answer)
    return app
