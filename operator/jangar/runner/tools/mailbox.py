"""Delivers the run's mail to its agent. A mail leaves the inbox only once it is delivered."""

import asyncio
from collections import deque
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Final

from nats.aio.msg import Msg

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.bus import BusError
from jangar.comms.message import Origin
from jangar.comms.nats.connection import ACK_SECONDS, bus_errors
from jangar.comms.nats.inbox import DELIVERED, Inbox, Mail
from jangar.runner.checkpoints.history import with_question
from jangar.runner.formats.messages import AgentMessage
from jangar.runner.process.stdin import AgentStdin
from jangar.runner.tools.connection import ToolConnection

_POLL_SECONDS: Final = 20
_RETRY_SECONDS: Final = 1
_DELIVERY_METHODS: Final = {"stdin": "on stdin", "tool": "through a tool"}


def format_mail(mail: Mail) -> str:
    """Returns the text that the agent is given."""
    what = "Question" if mail.via == "ask" else "Message"
    how = f" (to answer: agent-runner reply {mail.id} TEXT)" if mail.reply_to else ""
    return f"{what} from {mail.sender}{how}:\n{mail.text}"


class Mailbox:
    def __init__(
        self,
        connection: ToolConnection,
        origin: Origin,
        stdin: AgentStdin | None,
        record: Callable[[AgentMessage], None],
        keep: Callable[[str, str], None] | None = None,
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        """`keep` saves a delivered mail's id and text for the next attempt. It may block."""
        self._keep, self._clock = keep, clock
        #: The mail that this attempt has delivered, by id.
        self.delivered: dict[str, Mail] = {}
        #: The question to a person that the agent is waiting on, if there is one.
        self.question: str | None = None
        self._repeated: Sequence[str] = ()
        self._connection, self._origin = connection, origin
        self._stdin, self._record = stdin, record
        self._waiting_calls: deque[asyncio.Future[Mail]] = deque()
        self._pending_acks: set[asyncio.Task[None]] = set()

    async def next(self, wait: float) -> Mail | None:
        """Returns the next mail for a tool call. Raises `BusError` if NATS is down after `wait`."""
        if wait and self._stdin and self._stdin.is_open and self._connection.exists:
            return await self._intercept_next(wait)
        deadline = self._clock.monotonic() + wait
        while True:
            try:
                if taken := await self._take(
                    min(deadline - self._clock.monotonic(), _POLL_SECONDS)
                ):
                    return self._mark_delivered(*taken, "tool")
            except BusError:
                if (
                    not self._connection.exists
                    or self._clock.monotonic() + _RETRY_SECONDS >= deadline
                ):
                    raise
                await asyncio.sleep(_RETRY_SECONDS)
            if self._clock.monotonic() >= deadline:
                return None

    async def feed_stdin(self) -> None:
        while self._connection.exists and self._stdin and self._stdin.is_open:
            try:
                if taken := await self._take(_POLL_SECONDS):
                    await self._deliver(*taken, self._stdin)
            except BusError:
                await asyncio.sleep(_RETRY_SECONDS)

    def confirm_repeated(self, mail_ids: Sequence[str]) -> None:
        """Writes receipts for an earlier attempt's mail, which this one's prompt has repeated."""
        self._repeated = mail_ids
        if mail_ids:
            self._finish_before_close(self._write_receipts(mail_ids))

    async def close(self) -> None:
        if self._pending_acks:
            await asyncio.wait(self._pending_acks, timeout=ACK_SECONDS)

    async def _intercept_next(self, wait: float) -> Mail | None:
        """Diverts the next mail from stdin, which an agent does not read during a tool call."""
        self._waiting_calls.append(call := asyncio.Future[Mail]())
        try:
            await asyncio.wait([call], timeout=wait)
            return call.result() if call.done() else None
        finally:
            with suppress(ValueError):
                self._waiting_calls.remove(call)

    async def _deliver(self, nats_message: Msg, mail: Mail, stdin: AgentStdin) -> None:
        if self._waiting_calls:
            self._waiting_calls.popleft().set_result(
                self._mark_delivered(nats_message, mail, "tool")
            )
        elif await asyncio.to_thread(stdin.send, format_mail(mail)):
            self._mark_delivered(nats_message, mail, "stdin")
        else:
            with bus_errors("put a message back"):
                await nats_message.nak()

    async def _take(self, wait: float) -> tuple[Msg, Mail] | None:
        inbox = await self._inbox()
        while nats_message := await inbox.take(wait):
            mail, wait = Mail.decode(nats_message.data), 0
            # Its acknowledgement was lost, or it is the answer with which the attempt began.
            if mail and (mail.id in self.delivered or mail.id in self._repeated):
                await inbox.settle(nats_message, mail, self._origin.sender)
                continue
            if mail and not (mail.expires_at and mail.expires_at < self._clock.now().timestamp()):
                return nats_message, mail
            with bus_errors("discard a message"):
                await nats_message.ack()
            if mail:
                late = f"Not delivered: {mail.sender} had stopped waiting for an answer"
                self._record(AgentMessage("system", "status", late, correlation_id=mail.id))
        return None

    def _mark_delivered(self, nats_message: Msg, mail: Mail, method: str) -> Mail:
        self.delivered[mail.id] = mail
        text = f"The message from {mail.sender} was delivered {_DELIVERY_METHODS[method]}"
        self._record(
            AgentMessage(
                "system", "status", text, correlation_id=mail.id, attrs={DELIVERED: method}
            )
        )
        self._finish_before_close(self._acknowledge(nats_message, mail, self.question))
        return mail

    def _finish_before_close(self, acknowledging: Coroutine[None, None, None]) -> None:
        self._pending_acks.add(ack := asyncio.create_task(acknowledging))
        ack.add_done_callback(self._pending_acks.remove)

    async def _write_receipts(self, mail_ids: Sequence[str]) -> None:
        with suppress(BusError):  # An issue's comment with no receipt gets a run of its own.
            inbox = await self._inbox()
            for mail_id in mail_ids:
                await inbox.write_receipt(mail_id, self._origin.sender)

    async def _acknowledge(self, nats_message: Msg, mail: Mail, question: str | None) -> None:
        if self._keep and mail.via != "ask":  # Whoever asked does not wait for a later attempt.
            text = format_mail(replace(mail, reply_to=None))  # That attempt cannot reply to it.
            await asyncio.to_thread(self._keep, mail.id, with_question(question, text))
        with suppress(BusError):  # NATS then redelivers it, and `_take` settles it.
            await (await self._inbox()).settle(nats_message, mail, self._origin.sender)

    async def _inbox(self) -> Inbox:
        run = self._origin
        client = await self._connection.client()
        return Inbox(client, {"namespace": run.namespace, "name": run.name, "uid": run.uid})
