"""The tool with which an agent asks a person, and waits for the answer with or without its pod."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.bus import BusError
from jangar.comms.contracts.outputs import MAX_QUESTION_CHARS
from jangar.comms.message import Origin
from jangar.comms.nats import rpc
from jangar.comms.nats.connection import ACK_SECONDS, bus_errors
from jangar.comms.nats.inbox import Mail, check_text
from jangar.errors import Unavailable
from jangar.runner.checkpoints.history import answer_in
from jangar.runner.formats.messages import AgentMessage
from jangar.runner.tools.catalog import DEFAULT_WAIT_SECONDS, ToolError
from jangar.runner.tools.client import ToolResult
from jangar.runner.tools.connection import ToolConnection
from jangar.runner.tools.mailbox import Mailbox, format_mail


class QuestionTools:
    def __init__(
        self,
        connection: ToolConnection,
        origin: Origin,
        mailbox: Mailbox,
        record: Callable[[AgentMessage], None],
        earlier_messages: Mapping[str, str],
        park: Callable[[str], None] | None,
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        """`park` ends the attempt with a question. It is None if the run has no checkpoints."""
        self._connection, self._origin, self._mailbox = connection, origin, mailbox
        self._record, self._earlier_messages = record, earlier_messages
        self._park, self._clock = park, clock

    async def ask_human(self, text: str, timeout: int = DEFAULT_WAIT_SECONDS) -> ToolResult:
        if len(check_text(text)) > MAX_QUESTION_CHARS:
            raise ToolError(f"a question may have {MAX_QUESTION_CHARS} characters")
        # A script that is resumed starts from its top, and asks again.
        if answer := answer_in(self._earlier_messages.values(), text):
            return ToolResult(answer, answer)
        if self._mailbox.question:
            raise ToolError("another question is waiting for its answer")
        self._mailbox.question = text
        try:
            await self._announce(text)
            mails = await self._wait_for_person(timeout)
        finally:
            self._mailbox.question = None
        if mails and mails[-1].via != "ask":
            with suppress(BusError):
                await self._call(rpc.ANSWERED)
            answer = "\n\n".join(map(format_mail, mails))
            return ToolResult(answer, answer)
        if self._park is None:
            return ToolResult(timed_out=True, warning=f"no answer came within {timeout} s")
        await self._require_store()
        self._park(text)
        return await asyncio.Future[ToolResult]()  # The agent must not go on while it is stopped.

    async def _announce(self, text: str) -> None:
        await self._connection.client()
        if self._park:
            # An operator that is away learns of the question when the run is parked.
            with suppress(Unavailable):
                await self._call(rpc.QUESTION, text=text)
        self._record(AgentMessage("assistant", "message", text, attrs={"to": "a person"}))

    async def _wait_for_person(self, timeout: int) -> list[Mail]:
        """Returns the mail that came, up to the first that is not another agent's question."""
        mails: list[Mail] = []
        deadline = self._clock.monotonic() + timeout
        with suppress(BusError):  # With no operator up, the inbox cannot be read.
            while (left := deadline - self._clock.monotonic()) > 0:
                if mail := await self._mailbox.next(left):
                    mails.append(mail)
                    if mail.via != "ask":
                        break
        return mails

    async def _require_store(self) -> None:
        """An agent that was stopped while NATS is away would lose its work."""
        with bus_errors("save the work for the wait"):
            await (await self._connection.client()).flush(int(ACK_SECONDS))

    async def _call(self, method: str, **body: object) -> None:
        client, run = await self._connection.client(), self._origin
        await rpc.call(client, run.namespace, run.uid, method, attempt=run.sender, **body)
