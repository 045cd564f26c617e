"""Ends the wait of a parked run when a person's message is in its inbox."""

import re
from typing import Final

import structlog
from nats.aio.msg import Msg

from jangar.comms.bus import BusError
from jangar.comms.nats.connection import NatsConnection, bus_errors
from jangar.comms.nats.inbox import MAIL, Mail
from jangar.comms.nats.reconnecting_client import ReconnectingClient
from jangar.controllers.base.context import Context
from jangar.controllers.base.inboxes import open_inbox
from jangar.controllers.runs.waker import RunWaker
from jangar.planning import questions
from jangar.planning.lifecycle import Task
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.question import Reply
from jangar.resources.runs.run import AgentRun
from jangar.transcripts.ingest.broker import nats_options

log = structlog.get_logger()

#: The answer goes into an environment variable, which has no room for these in their JSON form.
_CONTROL_CHARACTERS: Final = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff]")


class InputWait:
    def __init__(self, context: Context) -> None:
        self._settings, self._clock = context.settings, context.clock
        self._waker = context.shared(RunWaker)
        context.services["input wait"] = self._wake_on_mail

    async def require_answer(self, task: Task) -> None:
        """Records the answer to the task's question. Raises `RunError` while there is none."""
        if (question := task.progress.open_question) is None:
            return
        mail, problem = None, ""
        try:
            mail = await self._first_from_a_person(task.run)
        except BusError as error:
            problem = f" (Its inbox cannot be read: {error})"
        now, due = self._clock.now(), questions.deadline(task.run, question)
        if mail:
            text = _CONTROL_CHARACTERS.sub("", mail.text)
            question.answered_at, question.reply = now, Reply(id=mail.id, by=mail.sender, text=text)
        elif due and now >= due:
            raise RunError(Reason.TIMEOUT, f"Nobody answered in time: {question.text}")
        else:
            cause = questions.waiting_for(question)
            raise RunError(cause.reason, cause.message + problem, due)

    async def _first_from_a_person(self, run: AgentRun) -> Mail | None:
        """The mail stays in the inbox until an attempt has given it to the agent."""
        asked = (part.question for part in run.status.parts())
        used = {question.reply.id for question in asked if question and question.reply}
        async with open_inbox(self._settings, run) as inbox:
            mails = await inbox.peek()
        return next((each for each in mails if each.via != "ask" and each.id not in used), None)

    async def _wake_on_mail(self) -> None:
        """A mail that this misses is found when the parked run is next retried."""
        if self._settings.nats_url:
            nats = ReconnectingClient(nats_options(self._settings), "jangar-input-wait")
            await nats.run_sessions(
                self._listen, lambda error: log.warning("cannot watch inboxes", error=str(error))
            )

    async def _listen(self, client: NatsConnection) -> None:
        async def wake(message: Msg) -> None:
            self._waker.wake_run(*message.subject.split(".")[-2:])

        with bus_errors("watch the inboxes"):
            for namespace in self._settings.namespaces or ["*"]:
                await client.subscribe(f"{MAIL}.{namespace}.*", cb=wake)
        await client.wait_until_closed()
