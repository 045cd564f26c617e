"""Runs one attempt on a worker, with a runner process and a folder of its own."""

import asyncio
import tempfile
from asyncio.subprocess import Process
from contextlib import suppress
from pathlib import Path
from typing import Final

from jangar.clock import Clock
from jangar.comms import subjects
from jangar.comms.contracts import podlog
from jangar.comms.contracts.attempt_folder import create_files, has_unsent_messages, parse_result
from jangar.comms.contracts.memory_placeholder import CONTEXT_VARIABLE
from jangar.comms.contracts.result import RUNNER_FAILED, RunResult
from jangar.comms.pool.bodies import Order
from jangar.runner.identity import origin_of
from jangar.runner.settings import INSIDE_VARIABLE, STATE_VARIABLE
from jangar.runner.worker import log_recovery, parent_pipe
from jangar.runner.worker.log_mirror import LogMirror
from jangar.runner.worker.settings import WorkerSettings
from jangar.runner.worker.spare_runner import SpareRunner

#: A worker's runner waits longer for NATS than a Job's. Its result has to wait for NATS anyway.
_DEFAULT_ENV: Final = {"JANGAR_NATS_WAIT_SECONDS": str(log_recovery.NATS_WAIT_SECONDS)}
#: The next runner's imports should not take the CPU from this one's first messages.
_REFILL_DELAY_SECONDS: Final = 0.25


async def execute(
    order: Order,
    settings: WorkerSettings,
    spare: SpareRunner,
    mirror: LogMirror,
    stop: asyncio.Event,
    clock: Clock,
) -> RunResult:
    """Returns once the runner has ended and its folder is gone."""
    try:
        scratch = tempfile.TemporaryDirectory(
            prefix=log_recovery.folder_prefix(settings),
            dir=settings.folder,
            ignore_cleanup_errors=True,
        )
        try:
            folder = Path(scratch.name).absolute()
            return await _run(folder, order, settings, spare, mirror, stop, clock)
        finally:
            await asyncio.to_thread(scratch.cleanup)
    except (OSError, ValueError, TypeError) as error:
        return RunResult(125, RUNNER_FAILED, f"The worker cannot run agent-runner: {error}")


async def _run(
    folder: Path,
    order: Order,
    settings: WorkerSettings,
    spare: SpareRunner,
    mirror: LogMirror,
    stop: asyncio.Event,
    clock: Clock,
) -> RunResult:
    env = _prepare(folder, order, settings)
    with (folder / "log").open("wb", buffering=0) as log:
        parent_pipe.mark_in_use(log.fileno())
        # A runner that is killed before its first line still needs a closing message.
        origin = origin_of(order.spec, env, standalone=False)
        log.write(podlog.origin_record(origin))
        runner = await spare.assign(env, folder / "workspace", folder / "log")
        is_resent = False
        async with mirror.following(folder / "log", origin):
            if await _supervise(runner, spare, stop) < 0:
                parent_pipe.kill_agent(env)
                is_resent = await log_recovery.resend_log(
                    folder, settings.env, "The runner was killed", stop, clock
                )
        result = await asyncio.to_thread(parse_result, folder)
        if has_unsent_messages(result) and not is_resent:
            await mirror.copy_unsent(folder / "log", origin)
        return result


async def _supervise(runner: Process, spare: SpareRunner, stop: asyncio.Event) -> int:
    """Returns the runner's exit code, or minus the signal that ended it."""
    waits = [asyncio.create_task(each) for each in (runner.wait(), stop.wait())]
    try:
        await asyncio.wait(
            waits, timeout=_REFILL_DELAY_SECONDS, return_when=asyncio.FIRST_COMPLETED
        )
        await spare.refill()
        await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for wait in waits:
            wait.cancel()
        with suppress(ProcessLookupError):
            runner.terminate()
        status = await runner.wait()
    return status


def _prepare(folder: Path, order: Order, settings: WorkerSettings) -> dict[str, str]:
    spec, run = order.spec, order.spec["agentRun"]
    workers_own = {
        "maskEnv": [*spec["maskEnv"], *settings.mask_env],
        "maskPaths": [*settings.mask_paths],
        "volumes": [*settings.volumes],
    }
    (context := folder / "memory-context").write_text(order.memory_context or "", encoding="utf-8")
    if order.credentials:
        (folder / log_recovery.CREDS_FILE).write_text(order.credentials)
    return {
        **_DEFAULT_ENV,
        **{name: value for name, value in settings.env.items() if name != INSIDE_VARIABLE},
        **create_files(folder, spec | workers_own),
        **log_recovery.credentials_in(folder),
        parent_pipe.AGENT_VARIABLE: str(folder / "agent.pid"),
        CONTEXT_VARIABLE: str(context),
        STATE_VARIABLE: str(folder / "state"),
        "NATS_SUBJECT_PREFIX": subjects.run_prefix(run["namespace"], run["name"], run["uid"]),
        "WORKFLOW_RUNTIME": "pool",
        "WORKFLOW_STAGE": order.stage or "",
    }
