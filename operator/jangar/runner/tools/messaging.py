"""The tools with which an agent talks: to people, to other agents and to a chat."""

import asyncio
import json
import re
import uuid
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any, Final

from nats.aio.msg import Msg
from nats.js.errors import NoStreamResponseError

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms import subjects
from jangar.comms.bus import BusError, Denied
from jangar.comms.message import GENERAL_CHANNEL, Message, Origin
from jangar.comms.nats import rpc
from jangar.comms.nats.connection import ACK_SECONDS, bus_errors
from jangar.comms.nats.inbox import FROM, MAX_WAITING, Mail, check_text, new_id
from jangar.comms.nats.rpc_replies import AskReply
from jangar.comms.nats.server_replies import is_server_reply
from jangar.comms.nats.streams import ensure_stream
from jangar.runner.formats.messages import AgentMessage
from jangar.runner.tools.catalog import DEFAULT_WAIT_SECONDS, ToolError
from jangar.runner.tools.client import ToolResult
from jangar.runner.tools.connection import ToolConnection
from jangar.runner.tools.mailbox import Mailbox, format_mail

_CHANNEL: Final = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})?", re.ASCII)


class MessagingTools:
    def __init__(
        self,
        connection: ToolConnection,
        origin: Origin,
        mailbox: Mailbox,
        record: Callable[[AgentMessage], None],
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        self._clock = clock
        self._connection, self._origin = connection, origin
        self._mailbox, self._record = mailbox, record

    async def say(self, text: str, general: bool = False, channel: str | None = None) -> ToolResult:
        if channel is not None and not _CHANNEL.fullmatch(channel):
            raise ToolError("a channel is a word, such as slack, or two with a dot between")
        self._record(AgentMessage("assistant", "message", check_text(text), attrs={"via": "say"}))
        if general:
            await self._say_to_general(text)
        if channel:
            await self._say_to_chat(channel, text)
        return ToolResult()

    async def listen(
        self, general: bool = False, timeout: int = DEFAULT_WAIT_SECONDS
    ) -> ToolResult:
        mail = await (self._listen_to_general(timeout) if general else self._mailbox.next(timeout))
        if mail is None:
            return ToolResult(data=[], timed_out=True, warning=f"nothing came within {timeout} s")
        return _as_result([mail])

    async def inbox(self) -> ToolResult:
        found: list[Mail] = []
        try:
            while len(found) < MAX_WAITING and (mail := await self._mailbox.next(0)):
                found.append(mail)
        except BusError:
            if not found:  # Mail that has left the inbox must still reach the agent.
                raise
        return _as_result(found)

    async def ask(self, agents: str, text: str, timeout: int = DEFAULT_WAIT_SECONDS) -> ToolResult:
        key, names = new_id(), agents.replace(",", " ").split()
        subject = rpc.answers(self._origin.namespace, self._origin.uid, key)
        answers: dict[str, Mail] = {}
        async with self._subscribed(subject) as received:
            question = {"id": key, "to": names, "text": check_text(text), "timeout": timeout}
            sent = AskReply.from_json(await self._call("ask", **question))
            asked = sent.runs
            to = {"to": ", ".join(asked)}
            self._record(AgentMessage("assistant", "message", text, correlation_id=key, attrs=to))
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    while len(answers) < len(asked):
                        mail = Mail.decode((await received.get()).data)
                        if mail and mail.sender in asked and mail.sender not in answers:
                            answers[mail.sender] = mail
                            self._record_answer(mail)
        unanswered = [run for run in asked if run not in answers]
        late = [f"no answer from {', '.join(unanswered)} within {timeout} s"] if unanswered else []
        if warning := "; ".join([*sent.problems, *late]):
            self._record(
                AgentMessage("system", "status", f"Question {key}: {warning}", correlation_id=key)
            )
        output = "\n\n".join(f"Answer from {run}:\n{mail.text}" for run, mail in answers.items())
        return ToolResult(
            output, [_fields(m) for m in answers.values()], bool(unanswered), warning or None
        )

    async def reply(self, id: str, text: str) -> ToolResult:
        check_text(text)
        if (mail := self._mailbox.delivered.get(id)) is None:
            raise ToolError(f"this attempt was given no message with the id {id[:40]!r}")
        if mail.expires_at and mail.expires_at < self._clock.now().timestamp():
            raise ToolError(f"{mail.sender} has stopped waiting for an answer")
        if mail.reply_to and mail.via == "ask":
            await self._call("reply", id=id, to=mail.reply_to, text=text)
        elif mail.reply_to:
            await self._say_to_chat(mail.reply_to, text, mail.thread)
        self._record(
            AgentMessage("assistant", "message", text, correlation_id=id, attrs={"to": mail.sender})
        )
        return ToolResult()

    def _record_answer(self, mail: Mail) -> None:
        attrs = {FROM: mail.sender, "via": "reply"}
        self._record(
            AgentMessage("user", "message", mail.text, correlation_id=mail.id, attrs=attrs)
        )

    async def _call(self, method: str, **body: object) -> dict[str, Any]:
        client, run = await self._connection.client(), self._origin
        return dict(await rpc.call(client, run.namespace, run.uid, method, **body))

    async def _say_to_general(self, text: str) -> None:
        run = self._origin
        message = Message(
            id=str(uuid.uuid4()),
            timestamp=self._clock.now(),
            workflow_namespace=run.namespace,
            workflow_name=run.name,
            workflow_uid=run.uid,
            run_id=run.run_id,
            agent_id=run.agent_id,
            runtime=run.runtime,
            channel=GENERAL_CHANNEL,
            content=text,
        )
        js = (await self._connection.client()).jetstream(timeout=ACK_SECONDS)
        subject = subjects.general("message")
        with _explain_general_denied(), bus_errors("speak on the general channel"):
            try:
                await js.publish(subject, message.encode())
            except NoStreamResponseError:
                with suppress(Denied):
                    await ensure_stream(js)
                await js.publish(subject, message.encode())

    async def _say_to_chat(self, channel: str, text: str, thread: str | None = None) -> None:
        client, run = await self._connection.client(), self._origin
        body = {"run": run.name, "agent": run.agent_id, "text": text, "thread": thread}
        with bus_errors("speak to the chat"):
            await client.publish(rpc.outbound(run.namespace, channel), json.dumps(body).encode())
            await client.flush(int(ACK_SECONDS))

    async def _listen_to_general(self, timeout: int) -> Mail | None:
        with _explain_general_denied(), suppress(TimeoutError):
            async with (
                self._subscribed(subjects.general("message")) as received,
                asyncio.timeout(timeout),
            ):
                while True:
                    if mail := self._mail_from_other_run((await received.get()).data):
                        return mail
        return None

    def _mail_from_other_run(self, data: bytes) -> Mail | None:
        if is_server_reply(data):
            return None
        try:
            message = Message.decode(data)
        except ValueError:
            return Mail(sender="the general channel", text=data.decode(errors="replace"))
        if message.workflow_uid == self._origin.uid:
            return None
        sender = f"{message.workflow_namespace}/{message.workflow_name}"
        return Mail(id=message.id, sender=sender, text=message.content)

    @asynccontextmanager
    async def _subscribed(self, subject: str) -> AsyncIterator[asyncio.Queue[Msg]]:
        client, received = await self._connection.client(), asyncio.Queue[Msg](MAX_WAITING)
        with bus_errors("listen"):
            subscription = await client.subscribe(subject, cb=received.put)
        try:
            yield received
        finally:
            with suppress(BusError), bus_errors("stop listening"):
                await subscription.unsubscribe()


@contextmanager
def _explain_general_denied() -> Iterator[None]:
    try:
        yield
    except Denied as error:
        raise ToolError(f"the general channel is off for this run: {error}") from error


def _as_result(mails: list[Mail]) -> ToolResult:
    return ToolResult("\n\n".join(map(format_mail, mails)), [_fields(mail) for mail in mails])


def _fields(mail: Mail) -> dict[str, str]:
    return {"id": mail.id, "from": mail.sender, "text": mail.text}
