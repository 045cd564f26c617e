"""The thread that serves the agent's tools, sends heartbeats and passes mail to its stdin."""

import asyncio
import json
import socket
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Final

from jangar.comms.message import Origin
from jangar.errors import JangarError
from jangar.runner.formats.messages import AgentMessage
from jangar.runner.masking.masker import Masker
from jangar.runner.process.stdin import AgentStdin
from jangar.runner.tools.catalog import MAX_CALL_BYTES, validate_call
from jangar.runner.tools.connection import ToolConnection
from jangar.runner.tools.mailbox import Mailbox
from jangar.runner.tools.messaging import MessagingTools
from jangar.runner.tools.questions import QuestionTools
from jangar.runner.tools.reporting import ReportingTools

_ACTIVITY_SECONDS: Final = 0.5
_CLOSING_SECONDS: Final = 5
#: These arguments hold text that leaves the pod, so secrets in them are masked.
_MASKED_ARGUMENTS: Final = ("text", "value", "query")


class ToolService:
    def __init__(
        self,
        path: str,
        env: Mapping[str, str],
        origin: Origin,
        masker: Masker,
        stdin: AgentStdin | None,
        record: Callable[[AgentMessage], None],
        on_activity: Callable[[], None],
        keep_mail: Callable[[str, str], None] | None,
        repeated_mail: Sequence[str],
        earlier_messages: Mapping[str, str],
        park: Callable[[str], None] | None,
    ) -> None:
        self._path, self._masker, self._on_activity = Path(path), masker, on_activity
        self._write, self._repeated_mail = record, repeated_mail
        self._connection = ToolConnection(env)
        self._mailbox = Mailbox(self._connection, origin, stdin, self._record, keep_mail)
        self._reporting = ReportingTools(self._connection, origin, self._record)
        shared = (self._connection, origin, self._mailbox, self._record)
        self._tools = (
            MessagingTools(*shared),
            QuestionTools(*shared, earlier_messages, park),
            self._reporting,
        )
        self._stopping = asyncio.Event()
        self._mailbox_closed = threading.Event()
        self._has_stopped = False
        self._record_lock = threading.Lock()
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._run_loop, name="tools", daemon=True).start()

    def stop(self) -> dict[str, str]:
        """Stops serving, and returns the outputs that the agent set. Nothing is recorded later."""
        with suppress(RuntimeError):  # The loop has ended.
            self._loop.call_soon_threadsafe(self._stopping.set)
        self._mailbox_closed.wait(_CLOSING_SECONDS)
        with self._record_lock:
            self._has_stopped = True
        with suppress(OSError):
            self._path.unlink()
        return self._reporting.outputs

    def _record(self, message: AgentMessage) -> None:
        mask = self._masker.value
        with self._record_lock:
            if not self._has_stopped:
                self._write(
                    replace(message, content=mask(message.content), attrs=mask(message.attrs))
                )

    def _run_loop(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._run())

    async def _run(self) -> None:
        self._mailbox.confirm_repeated(self._repeated_mail)
        background = [
            asyncio.create_task(c)
            for c in (self._reporting.send_heartbeats(), self._mailbox.feed_stdin())
        ]
        server = await self._listen()
        await self._stopping.wait()
        if server:
            server.close()
        for task in background:
            task.cancel()
        await self._mailbox.close()
        self._mailbox_closed.set()
        await self._connection.close()

    async def _listen(self) -> asyncio.Server | None:
        """Moves the socket to its path only once it is listening and private to its owner."""
        listener, temp_path = socket.socket(socket.AF_UNIX), self._path.with_suffix(".new")
        try:
            listener.bind(str(temp_path))
            temp_path.chmod(0o600)
            listener.listen()
            temp_path.rename(self._path)
        except OSError as error:
            listener.close()
            problem = f"The agent has no tools: cannot listen at {self._path}: {error.strerror}"
            self._record(AgentMessage("system", "status", problem))
            return None
        return await asyncio.start_unix_server(self._serve, sock=listener, limit=MAX_CALL_BYTES)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        tasks: list[asyncio.Task[object]] = []
        try:
            tasks.append(answer := asyncio.create_task(self._call_tool(await reader.readline())))
            tasks.append(asyncio.create_task(reader.read(1)))  # It ends when the caller hangs up.
            while not any(task.done() for task in tasks):
                self._on_activity()
                await asyncio.wait(tasks, timeout=_ACTIVITY_SECONDS, return_when="FIRST_COMPLETED")
            if answer.done():
                writer.write(json.dumps(answer.result()).encode() + b"\n")
                await writer.drain()
        except (OSError, ValueError, asyncio.CancelledError):
            pass  # The caller has gone, or the run has ended.
        finally:
            for task in tasks:
                task.cancel()
            writer.close()

    async def _call_tool(self, line: bytes) -> object:
        try:
            call = json.loads(line)
            arguments = validate_call(call["tool"], call["arguments"])
            for name in arguments.keys() & _MASKED_ARGUMENTS:
                arguments[name] = self._masker.text(arguments[name])
            method = call["tool"].replace("-", "_")
            tools = next(each for each in self._tools if hasattr(each, method))
            return (await getattr(tools, method)(**arguments))._asdict()
        except JangarError as error:
            return {"error": str(error)}
        except Exception as error:  # A tool's fault must not end the run.
            return {"error": f"the runner failed: {type(error).__name__}: {error}"}
