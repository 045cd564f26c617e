"""Starts the agent's process group, forwards signals to it and waits for it to end."""

import errno
import os
import signal
import subprocess
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from queue import Empty
from typing import IO, TYPE_CHECKING, Final, NamedTuple

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.runner.errors import BinaryNotFound, CannotStart
from jangar.runner.formats.base import StdinEncoder
from jangar.runner.process.signals import STOP_SIGNALS, SignalQueue
from jangar.runner.process.stdin import AgentStdin

if TYPE_CHECKING:  # It is imported only once the agent runs.
    from jangar.runner.process.watchdog import StopDeadline, Watchdog

#: Linux's limit on one argument or variable, with its closing NUL.
MAX_ARGUMENT_BYTES: Final = 128 * 1024
#: How long children may go on writing after the agent has ended by itself.
_LINGER_SECONDS: Final = 1.0
_NEVER: Final = float("inf")
_TOO_LARGE_HINT: Final = "pass long text through stdinTemplate or inputFiles"


class AgentExit(NamedTuple):
    #: The exit code, or minus the signal that ended it.
    status: int
    #: The deadline at which the runner stopped the agent, if it did.
    deadline_passed: "StopDeadline | None"
    #: The signal from outside the runner that stopped the agent, if any.
    stopped_by: int | None

    @property
    def code(self) -> int:
        """The exit code as a shell gives it, which is 128 more than a signal."""
        return self.status if self.status >= 0 else 128 - self.status


class AgentProcess:
    def __init__(
        self,
        command: list[str],
        env: Mapping[str, str],
        workspace: str,
        stdin: str | None,
        stdin_encoder: StdinEncoder | None,
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        """Starts the agent as the leader of a new process group."""
        self._clock = clock
        #: This is set once the agent has been told to stop, or has ended.
        self.stopping = threading.Event()
        #: This is set once the process group is killed. Only the output in the pipes is left.
        self.group_killed = threading.Event()
        self._process = _spawn(command, env, workspace, has_stdin=stdin is not None)
        self.pid = self._process.pid
        assert self._process.stdout and self._process.stderr
        self.stdout: IO[bytes] = self._process.stdout
        self.stderr: IO[bytes] = self._process.stderr
        self.stdin: AgentStdin | None = None
        if self._process.stdin and stdin is not None:
            self.stdin = AgentStdin(self._process.stdin, stdin, stdin_encoder)

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def supervise(
        self,
        signals: SignalQueue,
        watchdog: "Watchdog",
        kill_after: int,
        wait_for_eof: Callable[[float], object],
    ) -> AgentExit:
        """Returns when the agent has ended, and what it left in its group has been killed."""
        threading.Thread(target=self._reap, args=(signals,), daemon=True).start()
        kill_at, deadline_passed, stopped_by = _NEVER, None, None
        while (status := self._process.returncode) is None:
            until = kill_at if self.stopping.is_set() else watchdog.next_deadline.at
            number = _next_signal(signals, until - self._clock.monotonic())
            now, due = self._clock.monotonic(), watchdog.next_deadline
            is_running = not self.stopping.is_set() and self._process.returncode is None
            if now >= kill_at or (number == stopped_by == signal.SIGINT):
                number, kill_at = signal.SIGKILL, now + 1
            elif number in STOP_SIGNALS and not self.stopping.is_set():
                stopped_by, kill_at = number, now + kill_after
            elif number is None and is_running and now >= due.at:
                number, deadline_passed, kill_at = signal.SIGTERM, due, now + kill_after
            if kill_at < _NEVER:
                self.stopping.set()
                self.close_stdin()
            if number:
                self.signal(number)
        self.stopping.set()
        self.close_stdin()
        # A shell exits on the signal at once, while its child may still be writing output.
        wait_for_eof(kill_at - self._clock.monotonic() if kill_at < _NEVER else _LINGER_SECONDS)
        self.signal(signal.SIGKILL)
        self.group_killed.set()
        return AgentExit(status, deadline_passed, stopped_by)

    def close_stdin(self) -> None:
        if self.stdin:
            self.stdin.close()

    def signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, number)

    def _reap(self, signals: SignalQueue) -> None:
        # Every orphan in the container becomes the child of its first process.
        if os.getpid() == 1 and self._process.returncode is None:
            while (ended := os.wait())[0] != self.pid:
                pass
            self._process.returncode = os.waitstatus_to_exitcode(ended[1])
        self._process.wait()
        signals.received.put(None)


def _next_signal(signals: SignalQueue, seconds: float) -> int | None:
    # Wake up each second, because Python handles a signal that the kernel delivered to another
    # thread only when the main thread runs.
    with suppress(Empty):
        return signals.received.get(timeout=min(1.0, max(0.0, seconds)))
    return None


def _spawn(
    command: list[str], env: Mapping[str, str], workspace: str, *, has_stdin: bool
) -> subprocess.Popen[bytes]:
    if not command or not command[0]:
        raise CannotStart("The run has no command: give the provider a binary")
    try:
        return subprocess.Popen(
            command,
            cwd=workspace,
            env=env,
            stdin=subprocess.PIPE if has_stdin else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
    except ValueError as error:
        problem = f"An argument or variable cannot be passed to a program: {error}"
        raise CannotStart(problem) from error
    except OSError as error:
        raise _start_error(error, command, env) from error


def _start_error(error: OSError, command: list[str], env: Mapping[str, str]) -> CannotStart:
    if error.errno == errno.E2BIG:
        words = {f"Argument {index}": word for index, word in enumerate(command)}
        words |= {f"The variable {name}": f"{name}={value}" for name, value in env.items()}
        for what, word in words.items():
            if (size := len(os.fsencode(word))) >= MAX_ARGUMENT_BYTES:
                limit = f"Linux allows {MAX_ARGUMENT_BYTES - 1}"
                return CannotStart(f"{what} has {size} bytes, and {limit}: {_TOO_LARGE_HINT}")
        return CannotStart(f"The arguments and variables are too large together: {_TOO_LARGE_HINT}")
    if error.filename != command[0]:
        return CannotStart(f"Cannot start the agent: {error}")
    if error.errno == errno.ENOENT:
        where = "" if "/" in command[0] else f" in PATH ({env.get('PATH', os.defpath)})"
        return BinaryNotFound(
            f'"{command[0]}", or the interpreter that it names, was not found{where}: '
            "check the provider's binary and the run's image"
        )
    return BinaryNotFound(f'"{command[0]}" cannot be executed: {error.strerror}')
