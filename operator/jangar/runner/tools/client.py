"""Calling a tool of the runner that started this agent: one line of JSON each way."""

import json
import signal
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Final, NamedTuple

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.runner.tools.address import SOCKET_VARIABLE
from jangar.runner.tools.catalog import MAX_CALL_BYTES, ToolError

#: How long a call waits for the socket, because the agent starts before its runner listens.
_START_SECONDS: Final = 60
_OUTLAST_SECONDS: Final = 2
_RUN_ENDED: Final = "the run has ended"


class ToolResult(NamedTuple):
    #: The result as text, for a model or a person.
    text: str = ""
    #: The result as JSON, for a script.
    data: object = None
    #: True if the call's timeout passed before all that it waited for had arrived.
    timed_out: bool = False
    warning: str | None = None


def outlast_the_agent(is_waiting: Callable[[], bool]) -> None:
    """Delays this process's end by SIGTERM, which the agent gets at the same time.

    A CLI that saw its tool die first would ask its model what to do about that.
    """

    def end_later(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if is_waiting():
            time.sleep(_OUTLAST_SECONDS)
        signal.raise_signal(signal.SIGTERM)

    signal.signal(signal.SIGTERM, end_later)


class ToolCall:
    def __init__(self, env: Mapping[str, str], clock: Clock = SYSTEM_CLOCK) -> None:
        self._clock = clock
        self._path = env.get(SOCKET_VARIABLE)
        self._socket = socket.socket(socket.AF_UNIX)

    def send(self, tool: object, arguments: object) -> ToolResult:
        request = json.dumps({"tool": tool, "arguments": arguments}).encode() + b"\n"
        try:
            with self._socket, self._socket.makefile("rb") as replies:
                if len(request) > MAX_CALL_BYTES:
                    raise ToolError(f"a call may have {MAX_CALL_BYTES} bytes")
                self._connect()
                self._socket.sendall(request)
                reply = json.loads(replies.readline())
        except (ConnectionError, ValueError):
            raise ToolError(_RUN_ENDED) from None
        except OSError as error:
            raise ToolError(f"cannot reach the runner at {self._path}: {error.strerror}") from None
        if "error" in reply:
            raise ToolError(reply["error"])
        return ToolResult(**reply)

    def cancel(self) -> None:
        """Cancels the call from another thread. The runner then takes no mail for it."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _connect(self) -> None:
        if not self._path:
            raise ToolError(f"this works only inside a run: {SOCKET_VARIABLE} is not set")
        deadline = self._clock.monotonic() + _START_SECONDS
        while self._clock.monotonic() < deadline:
            with suppress(FileNotFoundError):
                return self._socket.connect(self._path)
            time.sleep(0.02)
        return self._socket.connect(self._path)
