"""A run's messages, whole and in order: those that are stored, or all until the run ends."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import aclosing, suppress
from datetime import UTC, datetime
from typing import Final

from jangar.cli.api.client import Api, ApiFailure, Query
from jangar.cli.api.models import ApiMessage, ApiRun
from jangar.cli.api.sequencer import Sequencer
from jangar.cli.terminal import progress

#: A run's status can be ahead of its messages. They get this long to follow it.
LAST_WORDS_SECONDS = 15.0
_PAGE: Final = 1_000
_TICK_SECONDS: Final = 0.1


async def until_finished(api: Api, run: ApiRun) -> ApiRun | None:
    """None if the run is deleted first."""
    query = {"namespace": run.namespace, "name": run.name}
    async with aclosing(api.events("/runs/events", query)) as events:
        async for name, data in events:
            bodies = {"snapshot": data.get("runs"), "run": [data]}.get(name) or []
            if not (same := [ApiRun.of(body) for body in bodies if body["uid"] == run.uid]):
                break
            if same[0].is_finished:
                return same[0]
    return None


class Messages:
    def __init__(self, api: Api, run: ApiRun, show: Callable[[ApiMessage], None]) -> None:
        self._api = api
        self._run = run
        self._show = show
        self._sequencer = Sequencer()
        #: The senders whose last message has come.
        self._closed: set[str | None] = set()
        self._heard_at = 0.0
        self._position = 0
        self._showing = asyncio.Lock()

    async def read(self, *, follow: bool) -> None:
        is_over = self._run.is_finished or (self._run.phase is None and await self._has_ended())
        await (self._follow() if follow and not is_over else self._read_stored())

    async def _read_stored(self) -> None:
        if self._run.is_finished and self._run.senders and self._run.finished_at:
            age = max(0, (datetime.now(UTC) - self._run.finished_at).total_seconds())
            deadline = time.monotonic() + LAST_WORDS_SECONDS - age
            while time.monotonic() < deadline and not await self._has_ended():
                await asyncio.sleep(_TICK_SECONDS)
        after = "start"
        while after:
            query: Query = {"uid": self._run.uid, "after": after, "limit": _PAGE}
            page = await self._api.get(self._run.path("messages"), query)
            await self._show_whole([ApiMessage.of(body) for body in page["messages"]])
            after = page["newer"]

    async def _has_ended(self) -> bool:
        query: Query = {"uid": self._run.uid, "limit": 50}
        page = await self._api.get(self._run.path("messages"), query)
        newest = map(ApiMessage.of, page["messages"])
        return any(
            each.is_final and self._run.senders[-1:] in ([], [each.sender]) for each in newest
        )

    async def _follow(self) -> None:
        tasks = [asyncio.create_task(work) for work in (self._listen(), self._pace(), self._end())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
            await self._show_whole(self._sequencer.due(math.inf))
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _listen(self) -> None:
        query: Query = {"namespace": self._run.namespace, "workflowUid": self._run.uid, "after": 0}
        async with aclosing(self._api.events("/events", query)) as events:
            async for _, body in events:
                entry, self._heard_at = ApiMessage.of(body), time.monotonic()
                await self._show_whole(self._sequencer.add(entry, self._heard_at))
                self._heard_at = time.monotonic()  # A pager may have kept us waiting.
                self._position = body["position"]
                if entry.is_final:
                    self._closed.add(entry.sender)

    async def _pace(self) -> None:
        while True:
            await asyncio.sleep(1)
            await self._show_whole(self._sequencer.due(time.monotonic()))

    async def _end(self) -> None:
        """Return when the run is over and its last message is shown, or no more will come."""
        if self._run.phase is None:  # An outside workflow has no status. Only its words can end it.
            while not self._closed or self._sequencer.is_waiting:
                await asyncio.sleep(_TICK_SECONDS)
            return
        finished = await until_finished(self._api, self._run)
        if finished and not finished.senders:
            await self._catch_up()
            return
        self._heard_at = time.monotonic()
        while self._sequencer.is_waiting or not self._has_closed(finished):
            if time.monotonic() > self._heard_at + LAST_WORDS_SECONDS:
                progress("The run is over, but the end of its conversation is not stored.")
                return
            await asyncio.sleep(_TICK_SECONDS)

    async def _catch_up(self) -> None:
        """Nobody will close this conversation, so it ends with what is stored by now."""
        deadline = time.monotonic() + LAST_WORDS_SECONDS
        while (await self._api.get("/ingestion"))["catchingUp"] and time.monotonic() < deadline:
            await asyncio.sleep(_TICK_SECONDS)
        page = await self._api.get(self._run.path("messages"), {"uid": self._run.uid, "limit": 50})
        newest = max((body["position"] for body in page["messages"]), default=0)
        while self._position < newest:
            await asyncio.sleep(_TICK_SECONDS)

    def _has_closed(self, finished: ApiRun | None) -> bool:
        return self._closed.issuperset(finished.senders) if finished else bool(self._closed)

    async def _show_whole(self, entries: list[ApiMessage]) -> None:
        async with self._showing:
            for entry in entries:
                self._show(await self._whole(entry) if entry.truncated else entry)

    async def _whole(self, entry: ApiMessage) -> ApiMessage:
        path = self._run.path("messages", entry.id, "content")
        with suppress(ApiFailure):  # It has expired, or NATS is down. The start is still true.
            async with self._api.open("GET", path, {"uid": self._run.uid}) as response:
                return entry.changed(content=await response.text(errors="replace"), truncated=False)
        return entry
