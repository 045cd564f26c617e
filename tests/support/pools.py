"""Real workers on real NATS, and the operator's adapter with no cluster around it."""

import asyncio
import os
import subprocess
import sys
from contextlib import asynccontextmanager, contextmanager, suppress
from uuid import uuid4

from jangar.clock import SYSTEM_CLOCK
from jangar.comms.nats.connection import NatsOptions
from jangar.runtimes.pool.adapter import PoolRuntime
from jangar.runtimes.pool.worker_channel import PoolObserver, WorkerChannel
from jangar.runtimes.pool.worker_registry import SILENCE_SECONDS, WorkerRegistry
from tests.support import manifests
from tests.support.planning import planned
from tests.support.waiting import eventually


def pool(name="warm", agent="worker", **spec):
    return manifests.resource("AgentPool", name, agentRef={"name": agent}, **spec)


def on_pool(name="warm", **config):
    return {"type": "pool", "config": {"pool": name, **config}}


def pool_plan(script, namespace="default", **config):
    where = {"namespace": namespace}
    run = manifests.run(text=script, runtime=on_pool(**config), metadata={"uid": str(uuid4())})
    objects = [run, pool(), manifests.provider(), manifests.agent()]
    return planned(*(each | {"metadata": each["metadata"] | where} for each in objects)).plan


@contextmanager
def worker_process(url, *arguments, command=None, **env):
    """`agent-runner worker` of the pool "warm" in "default"."""
    usual = ["-m", "jangar.runner", "worker", "--namespace=default", "--pool=warm"]
    inherited = {name: os.environ[name] for name in ("PATH", "PYTHONPATH") if name in os.environ}
    process = subprocess.Popen(
        [sys.executable, *(command or usual), *arguments], env={**inherited, "NATS_URL": url, **env}
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@asynccontextmanager
async def pool_runtime(url, host, silence_seconds=SILENCE_SECONDS, **observer):
    channel = WorkerChannel(
        NatsOptions(url),
        [],
        WorkerRegistry(silence_seconds),
        PoolObserver(**observer),
        SYSTEM_CLOCK,
    )
    runtime = PoolRuntime(channel, host)
    running = asyncio.create_task(channel.run())
    try:
        yield runtime, channel
    finally:
        running.cancel()
        with suppress(asyncio.CancelledError):
            await running


def has_workers(team, count):
    """Waits until the pool "warm" has that many workers, and returns its status."""

    def pool_has_them():
        status = team.status("warm", "AgentPool")
        assert status.get("readyWorkers") == count, status
        return status

    return eventually(pool_has_them, timeout=180, interval=0.5)
