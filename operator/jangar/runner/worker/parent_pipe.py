"""Makes a runner stop with its worker, which holds the other end of the runner's stdin."""

import fcntl
import json
import os
import signal
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Final

from jangar.runner.imports import importing
from jangar.runner.launch import Launch
from jangar.runner.process.agent import AgentProcess

#: Names the file in which a runner tells its worker of the agent's process group.
AGENT_VARIABLE: Final = "JANGAR_AGENT_PID_FILE"
#: A Job's runner imports these only once its agent runs. A spare runner imports them in advance.
_LATE_MODULES: Final = (
    "jangar.runner.pod",
    "jangar.runner.delivery.publisher",
    "jangar.runner.delivery.nats_transport",
    "jangar.runner.tools.service",
    "jangar.runner.checkpoints.keeper",
    "nkeys",
)


def await_attempt() -> dict[str, str]:
    """Gets ready, waits for `SpareRunner.assign`, and returns the attempt's environment."""
    with importing():
        for name in _LATE_MODULES:
            import_module(name)
    if not (assignment := sys.stdin.buffer.readline()).endswith(b"\n"):
        sys.exit(0)  # The worker has gone.
    env, workspace, log = json.loads(assignment)
    os.chdir(workspace)
    with Path(log).open("ab") as file:
        mark_in_use(file.fileno())
        os.dup2(file.fileno(), sys.stdout.fileno())
    threading.Thread(target=_stop_with_the_worker, daemon=True).start()
    return dict(env)


def mark_in_use(log: int) -> None:
    """Locks the log, so that no other worker resends it while this worker or runner has it."""
    fcntl.flock(log, fcntl.LOCK_SH)


def record_agent_pid(launch: Launch) -> None:
    if isinstance(launch.agent, AgentProcess):
        with suppress(OSError):
            Path(launch.env[AGENT_VARIABLE]).write_text(str(launch.agent.pid))


def kill_agent(env: Mapping[str, str]) -> None:
    """Kills the agent of a runner that was killed. In a Job, the container's end does this."""
    with suppress(OSError, ValueError):
        if (group := int(Path(env[AGENT_VARIABLE]).read_text())) > 1:
            os.killpg(group, signal.SIGKILL)


def _stop_with_the_worker() -> None:
    """Stops this runner when the worker dies, so that its agent cannot run beside a retry."""
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)
