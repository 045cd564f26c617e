"""Places the orders as users would, who try again when the API server does not answer."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any, Final

import urllib3

from chaos.clock import Clock
from chaos.environment import POOL, Site
from chaos.load.schedule import STEPS, Course, Order, Way
from chaos.load.webhooks import LABEL, SOURCE, Hook
from tests.support import manifests, pools
from tests.support.deliveries import SIGNING_SECRET
from tests.support.git_server import REPOSITORY
from tests.support.github import TOKEN
from tests.support.team import Refusal, conditions
from tests.support.waiting import eventually

_WORKERS: Final = 2
_INSIST_SECONDS: Final = 180
_DEFAULTS: Final = {"retryLimit": 10, "checkpoint": {"intervalSeconds": 3}}


def prepare(site: Site) -> None:
    """Create the Agent, its pool and the source, and return when they are ready."""
    team = site.team
    script = f"LEDGER={shlex.quote(str(team.folder))}\n"
    script += Path(__file__).with_name("agent.sh").read_text() + "{{ implementation.text }}\n"
    team.create(
        manifests.provider(inputFiles=[{"path": "task.sh", "content": script}]),
        manifests.agent(defaults=_DEFAULTS, security={"allowedSecrets": [SOURCE]}),
        pools.pool(POOL, replicas=_WORKERS, maxParallel=4),
        manifests.secret(SOURCE, token=TOKEN, webhook=SIGNING_SECRET),
        manifests.source(
            SOURCE,
            secret=SOURCE,
            apiUrl=site.github.api_url,
            webhook={"enabled": True, "secretRef": {"name": SOURCE, "key": "webhook"}},
            scope={"repository": REPOSITORY},
            trigger={"labels": [LABEL], "runTemplate": {"agentRef": {"name": "worker"}}},
            report={},
        ),
    )

    def is_ready() -> bool:
        source = conditions(team.status(SOURCE, "ImplementationSource"))
        workers = team.status(POOL, "AgentPool").get("readyWorkers")
        return bool(source.get("Ready") == "True" and workers == _WORKERS)

    eventually(is_ready, timeout=180, interval=0.3)


def place(order: Order, site: Site, hook: Hook, clock: Clock) -> None:
    clock.sleep_until(order.at)
    if order.way is Way.WEBHOOK:
        for _ in range(1 + order.number // 4 % 2):  # GitHub can send one twice.
            hook.deliver(order)
        return
    insist(lambda: site.team.create(_run_of(order, site)), clock)
    if order.course is Course.IS_CANCELLED:
        clock.sleep(order.seconds)
        insist(lambda: site.team.patch("AgentRun", order.name, spec={"cancel": True}), clock)


def _run_of(order: Order, site: Site) -> Any:
    if order.way is Way.WORKFLOW:
        steps = [manifests.step(name, order.task) for name in STEPS]
        return manifests.workflow(*steps, name=order.name)
    if order.way is Way.GIT:
        git = {"url": site.github.repository.url, "secretRef": {"name": SOURCE}, "forge": "github"}
        return manifests.run(order.name, order.task, git=git)
    runtime = pools.on_pool(POOL) if order.way is Way.POOL else {"type": "job"}
    return manifests.run(order.name, order.task, runtime=runtime)


def insist(write: Callable[[], object], clock: Clock) -> None:
    deadline = clock.now + _INSIST_SECONDS
    while True:
        try:
            write()
            return
        except (Refusal, urllib3.exceptions.HTTPError) as error:
            if isinstance(error, Refusal) and error.status == 409:
                return  # An earlier try was written, and only its answer lost.
            if clock.now > deadline:
                raise
        clock.sleep(0.5)
