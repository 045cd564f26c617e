"""The files that the runner writes as it goes. A full disk or a closed log never stops a run."""

import os
import select
import tempfile
import threading
from contextlib import suppress
from io import BufferedReader
from pathlib import Path
from typing import Final

from jangar.comms.contracts import podlog
from jangar.comms.message import Message, Origin

#: The origin record is repeated this often, because the kubelet rotates the log at 10 MiB.
_ORIGIN_EVERY_BYTES: Final = 1024 * 1024


class LogFile:
    """One of the runner's own artifacts. The file has no path, so the agent cannot remove it."""

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self.size = 0
        #: Why the file was truncated, if it was.
        self.error: str | None = None
        self._max_bytes = max_bytes
        self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115

    def write(self, data: bytes) -> None:
        if self.error or not data:
            return
        try:
            if self.size + len(data) > self._max_bytes:
                raise OSError(0, f"an artifact may have {self._max_bytes} bytes")
            _write_all(self._file.fileno(), data)
            self.size += len(data)
        except OSError as error:
            self.error = f"only the start was kept: {error.strerror}"

    def open(self) -> BufferedReader:
        """Opens the file for reading. Call this after the last write."""
        reader = os.fdopen(os.dup(self._file.fileno()), "rb")
        reader.seek(0)
        return reader

    def close(self) -> None:
        self._file.close()


class PodLog:
    """Writes each record at once, with no buffer, so that a kill cannot lose it."""

    def __init__(self, descriptor: int, origin: Origin) -> None:
        self._descriptor = descriptor
        self._origin = podlog.origin_record(origin)
        self._bytes_since_origin = _ORIGIN_EVERY_BYTES
        self._lock = threading.Lock()

    def message(self, message: Message) -> None:
        self.write(podlog.message_record(message))

    def write(self, record: bytes) -> None:
        with self._lock, suppress(OSError):
            if self._bytes_since_origin >= _ORIGIN_EVERY_BYTES:
                self._bytes_since_origin = 0
                _write_all(self._descriptor, self._origin)
            self._bytes_since_origin += len(record)
            _write_all(self._descriptor, record)


def _write_all(descriptor: int, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        try:
            rest = rest[os.write(descriptor, rest) :]
        except BlockingIOError:
            select.select([], [descriptor], [])
