"""Runs an agent as a pod would, for use inside a remote runtime such as a Temporal worker."""

import asyncio
import os
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from jangar.comms.contracts.attempt_folder import create_files, read_result, report_of


async def run_agent(
    spec: Mapping[str, Any], runtime: str, env: Mapping[str, str] = os.environ
) -> dict[str, Any]:
    """Run `spec`, as Jangar sent it, under `agent-runner` in a temporary folder. Return a report.

    The agent gets all of `env`, in which `NATS_URL` says where its conversation is published. A
    cancellation stops the agent as SIGTERM would, and is raised again once the agent's last
    messages have been sent.
    """
    with tempfile.TemporaryDirectory(prefix="jangar-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        variables = {**env, **create_files(folder, spec), "WORKFLOW_RUNTIME": runtime}
        with (folder / "log").open("wb") as log:
            runner = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "jangar.runner"),
                cwd=folder / "workspace",
                env=variables,
                stdin=asyncio.subprocess.DEVNULL,
                stdout=log,
            )
        try:
            await runner.wait()
        except asyncio.CancelledError:
            with suppress(ProcessLookupError):
                runner.terminate()
            await runner.wait()
            raise
        finally:
            result = await asyncio.to_thread(read_result, folder)
        return report_of(result)
