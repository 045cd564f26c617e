"""Serves `/metrics`, `/healthz` and `/readyz`."""

from collections.abc import Callable
from typing import TypeAlias

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CollectorRegistry
from prometheus_client.aiohttp import make_aiohttp_handler

from jangar.supervisor import Supervisor

#: Says what is wrong, if anything is.
Check: TypeAlias = Callable[[], str | None]


def probes_app(
    registry: CollectorRegistry,
    supervisor: Supervisor,
    *,
    health: Check = lambda: None,
    readiness: Check = lambda: None,
) -> web.Application:
    app = web.Application()
    app.router.add_get("/metrics", make_aiohttp_handler(registry))
    app.router.add_get("/healthz", _probe(health, supervisor.recent_crashes))
    app.router.add_get("/readyz", _probe(readiness))
    return app


def _probe(check: Check, notes: Callable[[], list[str]] = list) -> Handler:
    """`notes` do not fail the probe: restarting the pod for one service would stop all the rest."""

    async def answer(_: web.Request) -> web.Response:
        problem, noted = check(), notes()
        lines = [problem or ("degraded" if noted else "ok"), *noted]
        return web.Response(status=503 if problem else 200, text="\n".join(lines) + "\n")

    return answer
