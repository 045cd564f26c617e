"""Builds the runtime adapters, one for each value of `runtime.type` that has a workload."""


def job_runtime(context: Context) -> JobRuntime:
    access = NatsAccess(context.settings, context.clock)
    return JobRuntime(context.cluster, context.settings, access.of_attempt, context.clock)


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
