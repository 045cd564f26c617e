"""The routes of the API, with one module for each resource."""

from typing import Final

from jangar.web.routes import (
    approvals,
    artifacts,
    attention,
    dead_letters,
    imports,
    inbox,
    live_messages,
    live_runs,
    messages,
    new_runs,
    oidc,
    pools,
    pull_requests,
    replay,
    run_work,
    runs,
    session,
    usage,
)

_MODULES = (
    *(session, oidc),
    *(runs, live_runs, new_runs, run_work, inbox, approvals, attention),
    *(messages, live_messages, artifacts, imports, replay, dead_letters),
    *(pools, pull_requests, usage),
)
ROUTES: Final = tuple(route for module in _MODULES for route in module.routes)
