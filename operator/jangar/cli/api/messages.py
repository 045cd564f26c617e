"""Reads a run's messages in order and with their full content, either stored or live."""

import asyncio
import math
from collections.abc import Callable
from contextlib import aclosing, suppress
from dataclasses import replace
from typing import Final

from jangar.cli.api.client import Api, ApiFailure, Query
from jangar.cli.api.models import ApiMessage, ApiMessagePage, ApiRun
from jangar.cli.api.sequencer import Sequencer
from jangar.cli.terminal import progress
from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.message import FORMAT
from jangar.web.protocol import FINAL_MESSAGE_SECONDS, RESTORED_EVENT

#: How long a reader waits for the last messages of a run that has finished.
FINAL_MESSAGE_WAIT_SECONDS = FINAL_MESSAGE_SECONDS
_PAGE_SIZE: Final = 1_000
#: A run's final message is looked for among this many of its newest messages.
_NEWEST_PAGE_SIZE: Final = 50
_POLL_SECONDS: Final = 0.1


async def wait_until_finished(api: Api, run: ApiRun) -> ApiRun | None:
    """Returns the finished run, or None if the run is deleted before it finishes."""
    query = {"namespace": run.namespace, "name": run.name}
    async with aclosing(api.events("/runs/events", query)) as events:
        async for name, data in events:
            bodies = {"snapshot": data.get("runs"), "run": [data]}.get(name) or []
            current = next((ApiRun.from_json(b) for b in bodies if b["uid"] == run.uid), None)
            if current is None or current.is_finished:
                return current
    return None


class ConversationReader:
    """Passes each message of one run to `show`."""

    def __init__(
        self, api: Api, run: ApiRun, show: Callable[[ApiMessage], None], clock: Clock = SYSTEM_CLOCK
    ) -> None:
        self._api = api
        self._run = run
        self._show = show
        self._clock = clock
        self._sequencer = Sequencer()
        #: The senders whose final message has arrived.
        self._finished_senders: set[str | None] = set()
        #: Whether each sender's agent has the format `text`, where that is known.
        self._prints_text: dict[str | None, bool] = {}
        self._last_received_at = 0.0
        self._position = 0
        self._show_lock = asyncio.Lock()

    async def read(self, *, follow: bool) -> None:
        """Reads what is stored. With `follow`, goes on reading until the run has ended."""
        run = self._run
        has_ended = run.is_finished or (run.phase is None and await self._is_final_message_stored())
        await (self._follow() if follow and not has_ended else self._read_stored())

    async def _read_stored(self) -> None:
        if self._run.is_finished and self._run.senders and self._run.finished_at:
            age = max(0, (self._clock.now() - self._run.finished_at).total_seconds())
            deadline = self._clock.monotonic() + FINAL_MESSAGE_WAIT_SECONDS - age
            while self._clock.monotonic() < deadline and not await self._is_final_message_stored():
                await asyncio.sleep(_POLL_SECONDS)
        after: str | None = "start"
        while after:
            page = await self._get_page(_PAGE_SIZE, after)
            await self._show_in_full(page.messages)
            after = page.newer

    async def _get_page(self, limit: int, after: str | None = None) -> ApiMessagePage:
        """Without `after`, this is the newest page."""
        query: Query = {"uid": self._run.uid, "after": after, "limit": limit}
        return await self._read_page(query)

    async def _read_page(self, query: Query) -> ApiMessagePage:
        page = ApiMessagePage.from_json(await self._api.get(self._run.path("messages"), query))
        self._prints_text |= {m.sender: m.sender in page.text_senders for m in page.messages}
        return page

    async def _is_final_message_stored(self) -> bool:
        newest = (await self._get_page(_NEWEST_PAGE_SIZE)).messages
        return any(
            each.is_final and self._run.senders[-1:] in ([], [each.sender]) for each in newest
        )

    async def _follow(self) -> None:
        coroutines = (self._receive(), self._release_overdue(), self._wait_for_end())
        tasks = [asyncio.create_task(each) for each in coroutines]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
            await self._show_in_full(self._sequencer.release(math.inf))
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _receive(self) -> None:
        query: Query = {"namespace": self._run.namespace, "workflowUid": self._run.uid, "after": 0}
        # After a restore of the database, messages come again.
        seen: set[str] = set()
        async with aclosing(self._api.events("/events", query)) as events:
            async for name, body in events:
                message = ApiMessage.from_json(body)
                if name == RESTORED_EVENT:
                    progress("The database was put back to an older copy. Following on.")
                    continue
                if message.id in seen:
                    self._position = message.position
                    continue
                seen.add(message.id)
                self._last_received_at = self._clock.monotonic()
                await self._show_in_full(self._sequencer.add(message, self._last_received_at))
                # Printing can block for long, as under a pager. That time is not silence.
                self._last_received_at = self._clock.monotonic()
                self._position = message.position
                if message.is_final:
                    self._finished_senders.add(message.sender)

    async def _release_overdue(self) -> None:
        while True:
            await asyncio.sleep(1)
            await self._show_in_full(self._sequencer.release(self._clock.monotonic()))

    async def _wait_for_end(self) -> None:
        """Returns once the run has ended and its final message is shown or will not come."""
        if self._run.phase is None:
            # A workflow outside Jangar has no status, so only a final message marks its end.
            while not self._finished_senders or self._sequencer.is_waiting:
                await asyncio.sleep(_POLL_SECONDS)
            return
        finished = await wait_until_finished(self._api, self._run)
        if finished and not finished.senders:
            await self._catch_up()
            return
        self._last_received_at = self._clock.monotonic()
        while self._sequencer.is_waiting or not self._have_all_senders_finished(finished):
            if self._clock.monotonic() > self._last_received_at + FINAL_MESSAGE_WAIT_SECONDS:
                progress("The run has ended, but the end of its conversation is not stored.")
                return
            await asyncio.sleep(_POLL_SECONDS)

    async def _catch_up(self) -> None:
        """For a run that sends no final message: waits until all that is stored has been shown."""
        deadline = self._clock.monotonic() + FINAL_MESSAGE_WAIT_SECONDS
        while await self._is_ingester_behind() and self._clock.monotonic() < deadline:
            await asyncio.sleep(_POLL_SECONDS)
        page = await self._get_page(_NEWEST_PAGE_SIZE)
        stored = (each for each in page.messages if not each.attrs.get("notStored"))
        newest = max((each.position for each in stored), default=0)
        while self._position < newest:
            await asyncio.sleep(_POLL_SECONDS)

    async def _is_ingester_behind(self) -> bool:
        return bool((await self._api.get("/ingestion"))["catchingUp"])

    def _have_all_senders_finished(self, finished: ApiRun | None) -> bool:
        if finished is None:
            return bool(self._finished_senders)
        return self._finished_senders.issuperset(finished.senders)

    async def _show_in_full(self, messages: list[ApiMessage]) -> None:
        async with self._show_lock:
            for message in messages:
                whole = await self._with_full_content(message) if message.truncated else message
                self._show(replace(whole, is_from_text_agent=await self._is_text_agent(message)))

    async def _is_text_agent(self, message: ApiMessage) -> bool:
        """The task names the format. For an older runner, the page of the message has it."""
        sender = message.sender
        if message.seq == 1 and FORMAT in message.attrs:
            self._prints_text[sender] = message.attrs[FORMAT] == "text"
        elif sender and message.role == "assistant" and sender not in self._prints_text:
            self._prints_text[sender] = False
            with suppress(ApiFailure):
                await self._read_page({"uid": self._run.uid, "around": message.id, "limit": 1})
        return self._prints_text.get(sender, False)

    async def _with_full_content(self, message: ApiMessage) -> ApiMessage:
        """Returns the message unchanged if its full content has expired or NATS is down."""
        path = self._run.path("messages", message.id, "content")
        with suppress(ApiFailure):
            async with self._api.open("GET", path, {"uid": self._run.uid}) as response:
                content = await response.text(errors="replace")
                return message.with_fields(content=content, truncated=False)
        return message
