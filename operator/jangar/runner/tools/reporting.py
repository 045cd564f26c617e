"""The tools with which an agent leaves word of its work: progress, outputs and memories."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from jangar.comms.bus import BusError
from jangar.comms.contracts.result import MAX_OUTPUT_BYTES, MAX_OUTPUTS, outputs_fit
from jangar.comms.message import Origin
from jangar.comms.nats import heartbeat, rpc
from jangar.comms.nats.inbox import check_text
from jangar.errors import Unavailable
from jangar.runner.formats.messages import MAX_LABEL_CHARS, AgentMessage
from jangar.runner.tools.catalog import ToolError
from jangar.runner.tools.client import Result
from jangar.runner.tools.connection import ToolConnection


class Records:
    def __init__(
        self, line: ToolConnection, origin: Origin, record: Callable[[AgentMessage], None]
    ) -> None:
        self.outputs: dict[str, str] = {}
        self._line, self._origin, self._record = line, origin, record
        self._progress: tuple[str | None, int | None] = (None, None)
        self._has_progressed = asyncio.Event()

    async def beat(self) -> None:
        """Until cancelled. One that is missed is not made up for."""
        run = self._origin
        while self._line.exists:
            self._has_progressed.clear()
            with suppress(BusError):
                client = await self._line.client()
                await heartbeat.send(client, run.namespace, run.uid, *self._progress)
            with suppress(TimeoutError):
                async with asyncio.timeout(heartbeat.EVERY_SECONDS):
                    await self._has_progressed.wait()

    async def progress(self, text: str, percent: int | None = None) -> Result:
        self._progress = (check_text(text)[: heartbeat.MAX_PROGRESS_CHARS], percent)
        self._has_progressed.set()
        told = text if percent is None else f"{text} ({percent}%)"
        self._record(AgentMessage("assistant", "status", told))
        return Result()

    async def output(self, name: str, value: str) -> Result:
        if not 0 < len(name) <= MAX_LABEL_CHARS:
            raise ToolError(f"a name must have 1 to {MAX_LABEL_CHARS} characters")
        if not outputs_fit(self.outputs | {name: value}):
            limit = f"{MAX_OUTPUTS} outputs, of {MAX_OUTPUT_BYTES} bytes together"
            raise ToolError(f"a run may have {limit}")
        self.outputs[name] = value
        self._record(AgentMessage("assistant", "status", f"Output {name}: {value}"))
        return Result()

    async def remember(self, text: str) -> Result:
        await self._call("remember", text=check_text(text))
        self._record(AgentMessage("assistant", "status", f"Remembered: {text}"))
        return Result()

    async def recall(self, query: str = "", tokens: int | None = None) -> Result:
        try:
            found = await self._call("recall", query=query and check_text(query), tokens=tokens)
        except Unavailable as error:
            found = {"window": "", "entries": [], "warning": str(error)}
        if warning := found["warning"] and f"Nothing was recalled: {found['warning']}":
            self._record(AgentMessage("system", "status", warning))
        return Result(found["window"], found["entries"], warning=warning)

    async def _call(self, errand: str, **body: object) -> Any:
        client, run = await self._line.client(), self._origin
        return await rpc.call(client, run.namespace, run.uid, errand, attempt=run.sender, **body)
