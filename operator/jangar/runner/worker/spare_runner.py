"""A runner that is started before its attempt is known, so that no run waits for its imports."""

import asyncio
import json
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from jangar.runner.worker.settings import WorkerSettings


class SpareRunner:
    def __init__(self, settings: WorkerSettings) -> None:
        self._settings = settings
        self._waiting: Process | None = None
        self._lock = asyncio.Lock()

    async def refill(self) -> None:
        async with self._lock:
            with suppress(OSError):  # `assign` tries again, and its run is told why it failed.
                self._waiting = await self._ready()

    async def assign(self, env: Mapping[str, str], workspace: Path, log: Path) -> Process:
        """Gives an attempt to a runner, and returns it. Closing its stdin stops its agent."""
        assignment = json.dumps([dict(env), str(workspace), str(log)]).encode() + b"\n"
        async with self._lock:
            runner, self._waiting = await self._ready(), None
        assert runner.stdin
        runner.stdin.write(assignment)
        return runner

    async def close(self) -> None:
        async with self._lock:
            if runner := self._waiting:
                with suppress(ProcessLookupError):
                    runner.kill()
                await runner.communicate(b"")

    async def _ready(self) -> Process:
        if self._waiting and self._waiting.returncode is None:
            return self._waiting
        return await asyncio.create_subprocess_exec(
            *(*self._settings.runner, "tethered"),
            env=self._settings.env,
            stdin=PIPE,
            stdout=DEVNULL,
            start_new_session=True,  # Ctrl-C is for the worker, which drains.
        )
