"""The tools with which an agent reports on its work: progress, outputs, reviews and memories."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from jangar.comms.bus import BusError
from jangar.comms.contracts.outputs import line_note_output
from jangar.comms.contracts.result import MAX_OUTPUT_BYTES, MAX_OUTPUTS, outputs_fit
from jangar.comms.contracts.runspec import WORKSPACE
from jangar.comms.message import Origin
from jangar.comms.nats import heartbeat, rpc
from jangar.comms.nats.inbox import check_text
from jangar.comms.nats.rpc_replies import RecallReply
from jangar.errors import Unavailable
from jangar.runner.formats.messages import MAX_LABEL_CHARS, AgentMessage
from jangar.runner.tools.catalog import ToolError
from jangar.runner.tools.client import ToolResult
from jangar.runner.tools.connection import ToolConnection


class ReportingTools:
    def __init__(
        self, connection: ToolConnection, origin: Origin, record: Callable[[AgentMessage], None]
    ) -> None:
        self.outputs: dict[str, str] = {}
        self._connection, self._origin, self._record = connection, origin, record
        self._progress: tuple[str | None, int | None] = (None, None)
        self._progress_changed = asyncio.Event()

    async def send_heartbeats(self) -> None:
        """Sends heartbeats until it is cancelled. A failed heartbeat is not retried."""
        run = self._origin
        while self._connection.exists:
            self._progress_changed.clear()
            with suppress(BusError):
                client = await self._connection.client()
                await heartbeat.send(client, run.namespace, run.uid, *self._progress)
            with suppress(TimeoutError):
                async with asyncio.timeout(heartbeat.EVERY_SECONDS):
                    await self._progress_changed.wait()

    async def progress(self, text: str, percent: int | None = None) -> ToolResult:
        self._progress = (check_text(text)[: heartbeat.MAX_PROGRESS_CHARS], percent)
        self._progress_changed.set()
        content = text if percent is None else f"{text} ({percent}%)"
        self._record(AgentMessage("assistant", "status", content))
        return ToolResult()

    async def output(self, name: str, value: str) -> ToolResult:
        if not 0 < len(name) <= MAX_LABEL_CHARS:
            raise ToolError(f"a name must have 1 to {MAX_LABEL_CHARS} characters")
        if not outputs_fit(self.outputs | {name: value}):
            limit = f"{MAX_OUTPUTS} outputs, of {MAX_OUTPUT_BYTES} bytes together"
            raise ToolError(f"a run may have {limit}")
        self.outputs[name] = value
        self._record(AgentMessage("assistant", "status", f"Output {name}: {value}"))
        return ToolResult()

    async def review_comment(self, path: str, line: int, text: str) -> ToolResult:
        """A comment is kept as an output, so that it reaches the operator with NATS down too."""
        path = path.removeprefix(f"{WORKSPACE}/").removeprefix("./")
        if not (path and path.isprintable()):
            raise ToolError("path must name a file of the repository")
        name = line_note_output(path, line)
        texts = filter(None, (self.outputs.get(name), check_text(text)))
        return await self.output(name, "\n\n".join(texts))

    async def remember(self, text: str) -> ToolResult:
        await self._call("remember", text=check_text(text))
        self._record(AgentMessage("assistant", "status", f"Remembered: {text}"))
        return ToolResult()

    async def recall(self, query: str = "", tokens: int | None = None) -> ToolResult:
        try:
            reply = await self._call("recall", query=query and check_text(query), tokens=tokens)
            found = RecallReply.from_json(reply)
        except Unavailable as error:
            found = RecallReply(warning=str(error))
        if warning := found.warning and f"Nothing was recalled: {found.warning}":
            self._record(AgentMessage("system", "status", warning))
        return ToolResult(found.window, [asdict(each) for each in found.entries], warning=warning)

    async def _call(self, method: str, **body: object) -> Any:
        client, run = await self._connection.client(), self._origin
        return await rpc.call(client, run.namespace, run.uid, method, attempt=run.sender, **body)
