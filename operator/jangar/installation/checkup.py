"""The `/checkup` route, at which a server runs the checks of `jangar doctor` on itself.

The checks run in the server, because only the server has its own token, passwords and view of the
network. The route accepts only loopback connections, so a caller needs permission to forward a port
to the pod.
"""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

from aiohttp import web

from jangar.installation.agent_credentials import check_agent_credentials
from jangar.installation.checks import CHECKUP_PATH, CheckResult, CheckupReport
from jangar.installation.leader import check_leader
from jangar.installation.permissions import api_permissions, check_permissions, operator_permissions
from jangar.installation.s3 import check_s3
from jangar.installation.sign_in import check_sign_in
from jangar.installation.stores import check_nats, check_postgres
from jangar.kube.client import KubeClient
from jangar.settings.operator import OperatorSettings, ServerSettings


def add_checkup(
    app: web.Application, settings: ServerSettings, kube: KubeClient | None = None
) -> web.Application:
    """Adds the route, with the checks that apply to this server.

    The ingester passes no `kube`, and only the operator passes `OperatorSettings`.
    """
    checks: list[Callable[[], Awaitable[CheckResult]]] = [
        partial(check_nats, settings),
        partial(check_postgres, settings),
    ]
    if kube and isinstance(settings, OperatorSettings):
        checks.append(
            partial(
                check_permissions, kube, operator_permissions(settings) | api_permissions(settings)
            )
        )
        checks.append(partial(check_leader, kube, settings))
        checks.append(partial(check_agent_credentials, settings))
    elif kube:
        checks.append(partial(check_permissions, kube, api_permissions(settings)))
    if kube:
        checks.append(partial(check_s3, settings, writes=isinstance(settings, OperatorSettings)))
    if kube and settings.oidc_issuer_url:
        checks.append(partial(check_sign_in, settings))
    one_at_a_time = asyncio.Lock()

    async def handle_checkup(request: web.Request) -> web.Response:
        if request.remote not in ("127.0.0.1", "::1"):
            raise web.HTTPForbidden(text="this is for `jangar doctor`, through a forwarded port\n")
        async with one_at_a_time:
            results = await asyncio.gather(*(check() for check in checks))
        return web.json_response(text=CheckupReport(findings=results).model_dump_json())

    app.router.add_get(CHECKUP_PATH, handle_checkup)
    return app
