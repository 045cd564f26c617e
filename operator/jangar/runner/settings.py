"""The runner's own limits and folders, from its environment."""

from collections.abc import Mapping
from typing import Final, NamedTuple

from jangar.runner.errors import CannotStart

STATE_VARIABLE: Final = "JANGAR_STATE_DIR"
#: This is set in the agent's environment, so that a nested `agent-runner` detects the outer one.
INSIDE_VARIABLE: Final = "JANGAR_INSIDE_RUNNER"
_MIB: Final = 1024 * 1024


class RunnerLimits(NamedTuple):
    #: The time from the stop signal to SIGKILL. The rest of the pod's grace period of 30 s is left
    #: for sending the last messages.
    kill_after_seconds: int = 10
    #: How long a CLI may stay after it has said that it is done.
    exit_grace_seconds: int = 30
    #: How long the runner waits at the end while NATS acknowledges nothing.
    nats_wait_seconds: int = 5
    #: How long the runner waits at the start while its checkpoint cannot be read.
    restore_wait_seconds: int = 120
    outbox_max_bytes: int = 64 * _MIB
    artifact_max_bytes: int = 256 * _MIB


def read_limits(env: Mapping[str, str]) -> RunnerLimits:
    given = {field: whole_number(env, f"JANGAR_{field.upper()}") for field in RunnerLimits._fields}
    return RunnerLimits(**{field: value for field, value in given.items() if value})


def whole_number(env: Mapping[str, str], variable: str) -> int | None:
    if not (text := env.get(variable)):
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 16 and int(text) > 0):
        raise CannotStart(f"{variable} must be a whole number above 0, not {text[:40]!r}")
    return int(text)
