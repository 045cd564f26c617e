"""Runs a container once, under a supervisor process. This is the node's side of `supervisor`."""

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

from jangar.dev.node.container.fork_server import ForkServer
from jangar.dev.node.container.logs import ContainerLog
from jangar.dev.node.container.mounts import Mount
from jangar.dev.node.container.process_spec import ProcessSpec
from jangar.dev.node.host import now
from jangar.kube.kinds import Json

_EPOCH = "1970-01-01T00:00:00Z"
_MAX_MESSAGE_BYTES = 4096
_FALLBACK_BYTES, _FALLBACK_LINES = 2048, 80


class ContainerProcess:
    def __init__(
        self, spec: Json, process: ProcessSpec, log: ContainerLog, message_file: Path
    ) -> None:
        self._spec = spec
        self._process = process
        self._log = log
        self._message_file = message_file
        self._terminate = asyncio.Event()
        self._kill = asyncio.Event()

    async def run(
        self, fork_server: ForkServer, on_start: Callable[[], None], message_limit: int
    ) -> Json:
        """Run it to its end, and return its `terminated` state."""
        started_at = now()
        with self._log.writing():
            code, failure = await self._run_supervisor(fork_server, on_start)
        if failure:
            reason, message = "StartError", f"unable to start container process: {failure}"
        else:
            reason = "Error" if code else "Completed"
            message = self._termination_message(failed=bool(code))[:message_limit].decode(
                errors="replace"
            )
        return {
            "exitCode": 128 if failure else code,
            "reason": reason,
            "message": message,
            "startedAt": _EPOCH if failure else started_at,
            "finishedAt": now(),
        }

    def stop(self, grace: float) -> None:
        """Send SIGTERM once. SIGKILL follows when the grace period of any call has passed."""
        self._terminate.set()
        asyncio.get_running_loop().call_later(grace, self._kill.set)

    async def _run_supervisor(
        self, fork_server: ForkServer, on_start: Callable[[], None]
    ) -> tuple[int, str]:
        try:
            outputs, replies, commands = await _start_supervisor(fork_server, self._process)
        except OSError as error:
            return 128, str(error)
        copying = asyncio.gather(*map(self._log.copy, outputs))
        stopping = None
        try:
            failure = await _read_start_failure(replies)
            if not failure:
                on_start()
                stopping = asyncio.create_task(self._forward_stop(commands))
            await copying
            return await _read_exit_code(replies), failure
        finally:
            if stopping:
                stopping.cancel()
            commands.close()

    async def _forward_stop(self, commands: asyncio.StreamWriter) -> None:
        await self._terminate.wait()
        commands.write(b"t")
        await self._kill.wait()
        commands.write_eof()

    def _termination_message(self, *, failed: bool) -> bytes:
        message = _tail(self._message_file, _MAX_MESSAGE_BYTES)
        falls_back = self._spec.get("terminationMessagePolicy") == "FallbackToLogsOnError"
        if failed and falls_back and not message:
            lines = _tail(self._log.path, _FALLBACK_BYTES).splitlines(keepends=True)
            return b"".join(lines[-_FALLBACK_LINES:])
        return message


async def can_mount(fork_server: ForkServer, new_root: Path) -> bool:
    """Whether containers can have mount namespaces.

    It starts one to find out, because kernels and their security modules refuse at different steps.
    """
    if sys.platform != "linux":
        return False
    probe = Mount(str(new_root.parent), "/workspace", True)
    process = ProcessSpec(["true"], {}, "/", str(new_root), [probe])
    _, replies, commands = await _start_supervisor(fork_server, process)
    failure = await _read_start_failure(replies)
    commands.write_eof()
    await _read_exit_code(replies)
    commands.close()
    return not failure


async def _start_supervisor(
    fork_server: ForkServer, process: ProcessSpec
) -> tuple[list[asyncio.StreamReader], asyncio.StreamReader, asyncio.StreamWriter]:
    """Returns the container's stdout and stderr, and both directions of the supervisor's socket."""
    with ExitStack() as sent:
        ours, theirs = socket.socketpair()
        sent.enter_context(theirs)
        (stdout, to_stdout), (stderr, to_stderr) = await _pipe(sent), await _pipe(sent)
        fork_server.fork_supervisor(theirs.fileno(), to_stdout, to_stderr)
    replies, commands = await asyncio.open_unix_connection(sock=ours)
    commands.write(json.dumps(asdict(process)).encode() + b"\n")
    return [stdout, stderr], replies, commands


async def _pipe(closing: ExitStack) -> tuple[asyncio.StreamReader, int]:
    reading, writing = os.pipe()
    closing.callback(os.close, writing)
    reader = asyncio.StreamReader()
    await asyncio.get_running_loop().connect_read_pipe(
        lambda: asyncio.StreamReaderProtocol(reader), os.fdopen(reading, "rb", buffering=0)
    )
    return reader, writing


async def _read_start_failure(replies: asyncio.StreamReader) -> str:
    """Why the command could not start, or an empty string if it started."""
    with suppress(ConnectionError):
        if reply := await replies.readline():
            return reply.decode(errors="replace").strip()
    return "the container's supervisor exited without a reply"


async def _read_exit_code(replies: asyncio.StreamReader) -> int:
    with suppress(ConnectionError):
        if reply := await replies.readline():
            return int(reply)
    return 128 + signal.SIGKILL  # The supervisor was killed, which kills its container too.


def _tail(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - size))
            return file.read(size)
    except OSError:
        return b""  # The container may have removed it.
