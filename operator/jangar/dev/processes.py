"""Finds and stops processes, including those that another process started.

A process is signalled only if its start time (`birthmark`) matches the record, so a pid that the
system has reused is left alone.
"""

import json
import signal
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import psutil

from jangar.dev.errors import StackError

_GRACE_SECONDS = 30.0


@dataclass(frozen=True)
class ProcessRecord:
    pid: int
    birthmark: str
    halt_signal: int
    """The signal that ends the process fastest without leaking anything."""

    @classmethod
    def of(cls, pid: int, halt_signal: int = signal.SIGKILL) -> "ProcessRecord":
        return cls(pid, _start_time_id(psutil.Process(pid)), halt_signal)

    @classmethod
    def load(cls, path: Path) -> "ProcessRecord | None":
        try:
            return cls(**json.loads(path.read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return None

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self)))

    def find(self) -> psutil.Process | None:
        """Return the process, or None if it is no longer running."""
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            if _start_time_id(process) == self.birthmark and _is_alive(process):
                return process
        return None


def freeze(process: psutil.Process) -> set[psutil.Process]:
    """Send SIGSTOP to a process and its descendants, repeating until no new child appears."""
    frozen: set[psutil.Process] = set()
    while fresh := _process_tree(process) - frozen:
        _send(fresh, signal.SIGSTOP)
        frozen |= fresh
    return frozen


def is_frozen(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_STOPPED
    return False


def await_frozen(process: psutil.Process) -> None:
    """Wait until SIGSTOP takes effect, which happens only when the process is next scheduled."""
    deadline = time.monotonic() + _GRACE_SECONDS
    while _is_alive(process) and not is_frozen(process):
        if time.monotonic() > deadline:
            raise StackError(f"process {process.pid} did not stop at SIGSTOP")
        time.sleep(0.002)


def thaw(process: psutil.Process) -> None:
    _send(_process_tree(process), signal.SIGCONT)


def end(process: psutil.Process, first_signal: int) -> None:
    """End a process and its descendants, and return once they are gone.

    Any that survive `first_signal` are killed.
    """
    tree = _process_tree(process)
    if first_signal != signal.SIGKILL:
        _send([process], first_signal)
        _send(tree, signal.SIGCONT)
        _await_exit([process], _GRACE_SECONDS)
    tree |= freeze(process)
    _send(tree, signal.SIGKILL)
    if not _await_exit(tree, _GRACE_SECONDS):
        raise StackError(f"process {process.pid}, or one that it started, outlived SIGKILL")


def _start_time_id(process: psutil.Process) -> str:
    if sys.platform != "linux":
        return f"{process.create_time():.2f}"
    # On Linux the creation time moves when the clock is set. The time since boot does not.
    boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return f"{boot}+{process.create_time() - psutil.boot_time():.2f}"


def _is_alive(process: psutil.Process) -> bool:
    try:
        # A zombie with other threads still holds its ports.
        return process.is_running() and (
            process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
        )
    except psutil.NoSuchProcess:
        return False


def _process_tree(process: psutil.Process) -> set[psutil.Process]:
    try:
        return {process, *process.children(recursive=True)}
    except psutil.NoSuchProcess:
        return set()


def _send(processes: Iterable[psutil.Process], number: int) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def _await_exit(processes: Iterable[psutil.Process], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while processes := [process for process in processes if _is_alive(process)]:
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True
