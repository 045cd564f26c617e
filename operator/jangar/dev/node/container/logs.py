"""A container's log: stdout and stderr, line by line in one file."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncGenerator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

_CHUNK = 1 << 16
# Like a kubelet, the node checks a log's size only at intervals, and serves only the newest file.
_ROTATE_BYTES = 10 * 2**20
_ROTATE_SECONDS = 10


class ContainerLog:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._file: BinaryIO | None = None
        self._appended = asyncio.Event()
        self._size_checked_at = 0.0

    @contextmanager
    def writing(self) -> Iterator[None]:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._open_new_file()
        self._size_checked_at = time.monotonic()
        try:
            yield
        finally:
            self._close_file()

    async def copy(self, stream: asyncio.StreamReader) -> None:
        """Appends a stream to the log in whole lines, so that the other cannot split a line."""
        unfinished = b""
        while chunk := await stream.read(_CHUNK):
            lines, newline, unfinished = (unfinished + chunk).rpartition(b"\n")
            self._write(lines + newline)
            if len(unfinished) > _CHUNK:
                self._write(unfinished)
                unfinished = b""
        self._write(unfinished)

    async def read(self, *, follow: bool, tail_lines: int | None) -> AsyncGenerator[bytes, None]:
        while True:
            written = self._file
            with self.path.open("rb") as file:
                if tail_lines is not None:
                    yield b"".join(deque(file, maxlen=tail_lines))
                    tail_lines = None
                while True:
                    if chunk := file.read(_CHUNK):
                        yield chunk
                    elif follow and written and not written.closed:
                        await self._appended.wait()
                    else:
                        break
            if not follow or self._file is None:
                return

    def _write(self, data: bytes) -> None:
        if time.monotonic() - self._size_checked_at > _ROTATE_SECONDS:
            self._size_checked_at = time.monotonic()
            if self.path.stat().st_size > _ROTATE_BYTES:
                self._close_file()
                self._open_new_file()
        if self._file and data:
            self._file.write(data)
            self._wake_readers()

    def _open_new_file(self) -> None:
        self.path.unlink(missing_ok=True)
        self._file = self.path.open("wb", buffering=0)

    def _close_file(self) -> None:
        if self._file:
            self._file.close()
        self._file = None
        self._wake_readers()

    def _wake_readers(self) -> None:
        self._appended.set()
        self._appended.clear()
