"""Tying a runner to its worker, which holds the other end of its stdin."""

import os
import signal
import threading
from collections.abc import Mapping
from contextlib import suppress

#: Names the file in which a runner tells its worker of the agent's process group.
AGENT_VARIABLE = "JANGAR_AGENT_PID_FILE"


def stop_with_the_worker() -> None:
    """However the worker dies, its agents must not go on beside the attempts that replace them."""

    def wait() -> None:
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=wait, daemon=True).start()


def name_agent(pid: int) -> None:
    with suppress(KeyError, OSError), open(os.environ[AGENT_VARIABLE], "w") as file:  # noqa: PTH123
        file.write(str(pid))


def end_agent_of(env: Mapping[str, str]) -> None:
    """After its runner was killed. In a Job, the container's end does this."""
    with suppress(OSError, ValueError), open(env[AGENT_VARIABLE]) as file:  # noqa: PTH123
        if (group := int(file.read())) > 1:
            os.killpg(group, signal.SIGKILL)
