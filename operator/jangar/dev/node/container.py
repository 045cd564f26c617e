"""One run of a container, under its shim."""

import asyncio
import json
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict
from pathlib import Path

from jangar.dev.node.fork_server import Nursery
from jangar.dev.node.host import now
from jangar.dev.node.logs import ContainerLog
from jangar.dev.node.mounts import Mount
from jangar.dev.node.process_spec import Launch
from jangar.kube.kinds import Json

_NEVER = "1970-01-01T00:00:00Z"
_LONGEST_MESSAGE = 4096
_FALLBACK_BYTES, _FALLBACK_LINES = 2048, 80


class Container:
    def __init__(self, spec: Json, launch: Launch, log: ContainerLog, message_file: Path) -> None:
        self._spec = spec
        self._launch = launch
        self._log = log
        self._message_file = message_file
        self._terminate = asyncio.Event()
        self._kill = asyncio.Event()

    async def run(self, nursery: Nursery, on_start: Callable[[], None], message_limit: int) -> Json:
        """Run it to its end, and return its `terminated` state."""
        started_at = now()
        with self._log.writing():
            code, failure = await self._run_shim(nursery, on_start)
        if failure:
            reason, message = "StartError", f"unable to start container process: {failure}"
        else:
            reason = "Error" if code else "Completed"
            message = self._message(failed=bool(code))[:message_limit].decode(errors="replace")
        return {
            "exitCode": 128 if failure else code,
            "reason": reason,
            "message": message,
            "startedAt": _NEVER if failure else started_at,
            "finishedAt": now(),
        }

    def stop(self, grace: float) -> None:
        """SIGTERM once, and SIGKILL when the shortest grace that was asked for is over."""
        self._terminate.set()
        asyncio.get_running_loop().call_later(grace, self._kill.set)

    async def _run_shim(self, nursery: Nursery, on_start: Callable[[], None]) -> tuple[int, str]:
        try:
            outputs, replies, orders = await _start_shim(nursery, self._launch)
        except OSError as error:
            return 128, str(error)
        copying = asyncio.gather(*map(self._log.copy, outputs))
        stopping = None
        try:
            failure = await _start_failure(replies)
            if not failure:
                on_start()
                stopping = asyncio.create_task(self._pass_on_stop(orders))
            await copying
            return await _exit_code(replies), failure
        finally:
            if stopping:
                stopping.cancel()
            orders.close()

    async def _pass_on_stop(self, orders: asyncio.StreamWriter) -> None:
        await self._terminate.wait()
        orders.write(b"t")
        await self._kill.wait()
        orders.write_eof()

    def _message(self, *, failed: bool) -> bytes:
        message = _tail(self._message_file, _LONGEST_MESSAGE)
        falls_back = self._spec.get("terminationMessagePolicy") == "FallbackToLogsOnError"
        if failed and falls_back and not message:
            lines = _tail(self._log.path, _FALLBACK_BYTES).splitlines(keepends=True)
            return b"".join(lines[-_FALLBACK_LINES:])
        return message


async def can_mount(nursery: Nursery, new_root: Path) -> bool:
    """Find out by trying, as kernels and their security modules refuse at different steps."""
    if sys.platform != "linux":
        return False
    probe = Mount(str(new_root.parent), "/workspace", True)
    launch = Launch(["true"], {}, "/", str(new_root), [probe])
    _, replies, orders = await _start_shim(nursery, launch)
    failure = await _start_failure(replies)
    orders.write_eof()
    await _exit_code(replies)
    orders.close()
    return not failure


async def _start_shim(
    nursery: Nursery, launch: Launch
) -> tuple[list[asyncio.StreamReader], asyncio.StreamReader, asyncio.StreamWriter]:
    """Its stdout and stderr, its replies, and the way to give it orders."""
    with ExitStack() as sent:
        ours, theirs = socket.socketpair()
        sent.enter_context(theirs)
        (stdout, to_stdout), (stderr, to_stderr) = await _pipe(sent), await _pipe(sent)
        nursery.fork_shim(theirs.fileno(), to_stdout, to_stderr)
    replies, orders = await asyncio.open_unix_connection(sock=ours)
    orders.write(json.dumps(asdict(launch)).encode() + b"\n")
    return [stdout, stderr], replies, orders


async def _pipe(closing: ExitStack) -> tuple[asyncio.StreamReader, int]:
    reading, writing = os.pipe()
    closing.callback(os.close, writing)
    reader = asyncio.StreamReader()
    await asyncio.get_running_loop().connect_read_pipe(
        lambda: asyncio.StreamReaderProtocol(reader), os.fdopen(reading, "rb", buffering=0)
    )
    return reader, writing


async def _start_failure(replies: asyncio.StreamReader) -> str:
    with suppress(ConnectionError):
        if reply := await replies.readline():
            return reply.decode(errors="replace").strip()
    return "the shim ended without a word"


async def _exit_code(replies: asyncio.StreamReader) -> int:
    with suppress(ConnectionError):
        if reply := await replies.readline():
            return int(reply)
    return 128 + signal.SIGKILL  # The shim was killed, and its container with it.


def _tail(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - size))
            return file.read(size)
    except OSError:
        return b""  # The container may have removed it.
