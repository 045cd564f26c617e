"""How the agent finds its runner. This runs before the agent starts, so it imports little."""

import os
import sys
from collections.abc import Mapping
from typing import Final

from jangar.runner.settings import STATE_VARIABLE

SOCKET_VARIABLE: Final = "JANGAR_RUNNER_SOCKET"
#: This leaves room for the file's name within the 104 bytes of a Unix socket's address.
_MAX_FOLDER_BYTES: Final = 64


def new_socket_path(env: Mapping[str, str]) -> str:
    state = env.get(STATE_VARIABLE, "")
    fits = state.startswith("/") and len(os.fsencode(state)) <= _MAX_FOLDER_BYTES
    return f"{state if fits else '/tmp'}/agent-runner-{os.urandom(8).hex()}.sock"


def path_with_runner(env: Mapping[str, str]) -> str:
    """Returns the agent's PATH, with the runner's folder added if `agent-runner` is not on it."""
    path = env.get("PATH", os.defpath)
    folders = (*path.split(os.pathsep), own := sys.executable.rpartition("/")[0])
    found = next((each for each in folders if os.access(f"{each}/agent-runner", os.X_OK)), None)
    return f"{path}{os.pathsep}{own}" if found == own and own not in folders[:-1] else path
