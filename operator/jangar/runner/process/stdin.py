"""The agent's stdin. It gets the task, and stays open if the CLI accepts further messages."""

import threading
from contextlib import suppress
from typing import IO

from jangar.runner.formats.base import StdinEncoder


class AgentStdin:
    def __init__(self, pipe: IO[bytes], task: str, encoder: StdinEncoder | None) -> None:
        """With no `encoder`, the task is written as it is and the pipe is then closed."""
        #: Whether `send` can still deliver a message.
        self.is_open = encoder is not None
        self._pipe = pipe
        self._encoder = encoder
        self._lock = threading.Lock()
        self._lock.acquire()  # It is held until the task is written, so that the task comes first.
        threading.Thread(target=self._write_task, args=(task,), daemon=True).start()

    def send(self, text: str) -> bool:
        """Returns whether the message was written. It blocks while the agent does not read."""
        with self._lock:
            if not (self.is_open and self._encoder):
                return False
            return self._write(self._encoder(text))

    def close(self) -> None:
        """Closes the pipe. The CLI handles the messages that it already has, and then exits."""
        if self.is_open:
            self.is_open = False
            threading.Thread(target=self._close_pipe, daemon=True).start()

    def _write_task(self, task: str) -> None:
        self._write(self._encoder(task) if self._encoder else task)
        self._lock.release()
        if not self._encoder:
            self._close_pipe()

    def _close_pipe(self) -> None:
        with self._lock, suppress(OSError):
            self._pipe.close()

    def _write(self, text: str) -> bool:
        try:
            self._pipe.write(text.encode(errors="replace"))
            self._pipe.flush()
        except OSError:
            self.is_open = False
            return False
        return True
