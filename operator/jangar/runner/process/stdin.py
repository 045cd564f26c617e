"""The agent's stdin: the task, and then an end, or more messages where the CLI takes them."""

import json
import threading
from contextlib import suppress
from itertools import pairwise
from typing import IO


def takes_messages(command: list[str], output_format: str) -> bool:
    """Only Claude Code reads on once it is at work."""
    flags = {*command, *map("=".join, pairwise(command))}
    return output_format == "claude" and "--input-format=stream-json" in flags


class Stdin:
    def __init__(self, pipe: IO[bytes], task: str, *, stays_open: bool) -> None:
        self.is_open = stays_open
        self._pipe = pipe
        self._turn = threading.Lock()
        self._turn.acquire()  # Nothing overtakes the task.
        threading.Thread(target=self._begin, args=(task, stays_open), daemon=True).start()

    def tell(self, text: str) -> bool:
        """Whether it was written. It waits for an agent that does not read."""
        with self._turn:
            return self.is_open and self._write(_user_message(text))

    def close(self) -> None:
        """The CLI works off what it has been told, and then ends."""
        if self.is_open:
            self.is_open = False
            threading.Thread(target=self._end, daemon=True).start()

    def _begin(self, task: str, stays_open: bool) -> None:
        self._write(_user_message(task) if stays_open else task)
        self._turn.release()
        if not stays_open:
            self._end()

    def _end(self) -> None:
        with self._turn, suppress(OSError):
            self._pipe.close()

    def _write(self, text: str) -> bool:
        try:
            self._pipe.write(text.encode(errors="replace"))
            self._pipe.flush()
        except OSError:
            self.is_open = False
            return False
        return True


def _user_message(text: str) -> str:
    message = {"type": "user", "message": {"role": "user", "content": text}}
    return json.dumps(message, ensure_ascii=False) + "\n"
