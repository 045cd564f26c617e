"""Builds the runtime adapters, one for each value of `runtime.type` that has a workload."""

from jangar.controllers.base.context import Context
from jangar.controllers.base.nats_access import NatsAccess
from jangar.controllers.pools.workers import PoolWorkers
from jangar.controllers.runs.waker import RunWaker
from jangar.planning.runtimes.remote import REMOTE_RUNTIMES
from jangar.runtimes.job.adapter import JobRuntime
from jangar.runtimes.protocol import RuntimeAdapter
from jangar.runtimes.remote import RemoteRuntimes


def job_runtime(context: Context) -> JobRuntime:
    access = NatsAccess(context.settings, context.clock)
    return JobRuntime(context.cluster, context.settings, access, context.clock)


def runtime_adapters(context: Context) -> dict[str, RuntimeAdapter]:
    remote = RemoteRuntimes(
        context.cluster, context.settings, context.shared(RunWaker).wake, context.clock
    )
    context.services["remote runtimes"] = remote.run
    return {
        "job": context.shared(job_runtime),
        "pool": context.shared(PoolWorkers).runtime,
        **dict.fromkeys(REMOTE_RUNTIMES, remote),
    }
