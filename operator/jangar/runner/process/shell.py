"""Runs one shell command of a repository's `setup` or `checks`, and keeps what it prints."""

import os
import select
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Final, NamedTuple

from jangar.runner.errors import CannotStart
from jangar.runner.formats.messages import AgentMessage
from jangar.runner.masking.masker import MaskedStream, Masker
from jangar.runner.process.agent import AgentProcess
from jangar.runner.process.signals import SignalQueue
from jangar.runner.process.watchdog import Watchdog

#: Of a longer output, a message has this much of the start and of the end. The log has all of it.
HEAD_BYTES: Final = 32 * 1024
TAIL_BYTES: Final = 96 * 1024
_MAX_TITLE_CHARS: Final = 200
_POLL_SECONDS: Final = 0.05
#: The outer shell joins the two streams, so that they keep their order.
_SHELL: Final = ("sh", "-c", 'exec sh -ec "$0" 2>&1')


class CommandResult(NamedTuple):
    command: str
    output: str
    exit_code: int
    #: How it failed, as in "ended with code 1". This is None if it succeeded.
    failure: str | None

    @property
    def title(self) -> str:
        """The command on one line."""
        line = " ".join(self.command.split())
        return line if len(line) <= _MAX_TITLE_CHARS else line[: _MAX_TITLE_CHARS - 1] + "…"

    def last_lines(self, count: int, max_chars: int) -> str:
        return "\n".join(self.output[-max_chars:].rstrip().splitlines()[-count:])

    def to_message(self, tool: str, call_id: str) -> AgentMessage:
        attrs = {"exitCode": self.exit_code} | ({"isError": True} if self.failure else {})
        return AgentMessage("system", "tool_result", self.output, tool, call_id, attrs=attrs)


def call_message(command: str, tool: str, call_id: str) -> AgentMessage:
    return AgentMessage("system", "tool_call", command, tool, call_id)


@dataclass(frozen=True)
class Shell:
    folder: str
    env: Mapping[str, str]
    signals: SignalQueue
    masker: Masker
    #: Gets all of the output, masked, as it comes.
    log: Callable[[bytes], None]
    kill_after_seconds: int

    def run(self, command: str, started: float, timeout: int) -> CommandResult:
        """Stops the command `timeout` seconds after `started`, a time of the monotonic clock."""
        shown = self.masker.text(command)
        self.log(f"$ {shown}\n".encode())
        try:
            process = AgentProcess([*_SHELL, command], self.env, self.folder, None, None)
        except CannotStart as error:
            return CommandResult(shown, str(error), error.exit_code, "could not be started")
        output = _Output(process, self.masker, self.log)
        watchdog = Watchdog(started, timeout, None, wake=lambda: None)
        exit_ = process.supervise(self.signals, watchdog, self.kill_after_seconds, output.wait)
        failure = f"ended with code {exit_.code}" if exit_.code else None
        if exit_.deadline_passed:
            failure = f"did not finish within {timeout} s"
        elif exit_.stopped_by:
            failure = "was stopped"
        return CommandResult(shown, output.close(), exit_.code, failure)


class _Output:
    """Reads a process's output in a thread, in bounded memory."""

    def __init__(self, process: AgentProcess, masker: Masker, log: Callable[[bytes], None]) -> None:
        self._process, self._masked, self._log = process, MaskedStream(masker), log
        self._kept, self._left_out = bytearray(), 0
        self._thread = threading.Thread(target=self._read, name="shell-output", daemon=True)
        self._thread.start()

    def wait(self, seconds: float) -> None:
        self._thread.join(max(0.0, seconds))

    def close(self) -> str:
        self._thread.join()
        self._process.stdout.close()
        self._process.stderr.close()
        self._add(self._masked.flush())
        gap = f"\n[{self._left_out:,} bytes are left out]\n".encode() if self._left_out else b""
        return (self._kept[:HEAD_BYTES] + gap + self._kept[HEAD_BYTES:]).decode(errors="replace")

    def _read(self) -> None:
        """Ends with the process's group, because a daemon may keep the pipe open for ever."""
        pipe, is_last = self._process.stdout.fileno(), False
        while not is_last:
            is_last = self._process.group_killed.is_set()
            if select.select([pipe], [], [], _POLL_SECONDS)[0]:
                if not (data := os.read(pipe, 1024 * 1024)):
                    return
                self._add(self._masked.feed(data))

    def _add(self, data: bytes) -> None:
        self._log(data)
        self._kept += data
        if (excess := len(self._kept) - HEAD_BYTES - TAIL_BYTES) > 0:
            del self._kept[HEAD_BYTES : HEAD_BYTES + excess]
            self._left_out += excess
