"""The thread that reads the agent's pipes. Signals and timeouts never wait for it."""

import os
import selectors
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Final

from jangar.runner.delivery.conversation import ConversationWriter
from jangar.runner.formats.messages import TURN_ENDED, AgentMessage
from jangar.runner.process.agent import AgentProcess
from jangar.runner.process.output import OutputReader

_READ_BYTES: Final = 64 * 1024
#: The most that Linux lets a pipe hold.
_PIPE_BYTES: Final = 1024 * 1024


class PipeReader:
    def __init__(
        self,
        agent: AgentProcess,
        stdout: OutputReader,
        stderr: OutputReader,
        conversation: ConversationWriter,
        while_reading: Callable[[], AbstractContextManager[None]],
    ) -> None:
        """Starts the thread. It handles each read inside a `while_reading()` block."""
        self._while_reading = while_reading
        self._agent = agent
        self._conversation = conversation
        self._outputs = {agent.stdout.fileno(): stdout, agent.stderr.fileno(): stderr}
        self._stop_reader, self._stop_writer = os.pipe()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="pipe-reader", daemon=True)
        self._thread.start()

    @property
    def is_at_eof(self) -> bool:
        """True once no process is left that could write to the pipes."""
        return not self._thread.is_alive()

    def wait_for_eof(self, seconds: float) -> None:
        self._thread.join(max(0.0, seconds))

    def stop(self) -> None:
        """Reads what the pipes hold now, and no more: a daemon may keep them open for ever."""
        os.close(self._stop_writer)
        self._thread.join()
        os.close(self._stop_reader)
        self._agent.stdout.close()
        self._agent.stderr.close()
        if self._error:
            raise self._error

    def _run(self) -> None:
        try:
            self._read_pipes()
        except Exception as error:
            self._error = error
            # The agent would otherwise block on a pipe that nobody reads.
            self._agent.signal(signal.SIGKILL)

    def _read_pipes(self) -> None:
        with selectors.DefaultSelector() as selector:
            for pipe in (*self._outputs, self._stop_reader):
                selector.register(pipe, selectors.EVENT_READ)
            stopping = False
            while not stopping and len(selector.get_map()) > 1:
                ready = {key.fd for key, _ in selector.select()}
                stopping = self._stop_reader in ready
                for pipe, output in self._outputs.items():
                    if pipe not in ready:
                        continue
                    if data := os.read(pipe, _PIPE_BYTES if stopping else _READ_BYTES):
                        with self._while_reading():
                            self._record(output.feed(data))
                    else:
                        selector.unregister(pipe)
                        self._record(output.flush())
        for output in self._outputs.values():
            self._record(output.flush())

    def _record(self, messages: Iterator[AgentMessage]) -> None:
        self._conversation.record(map(self._close_stdin_at_turn_end, messages), self._agent)

    def _close_stdin_at_turn_end(self, message: AgentMessage) -> AgentMessage:
        if message.attrs.get(TURN_ENDED):
            self._agent.close_stdin()  # The agent would otherwise wait for another message.
        return message
