"""Forwards a `/jangar` comment to the inbox of its issue's run, if one is in flight.

The comment still waits for a run of its own, unless an attempt gave it to the agent, from the inbox
or from a checkpoint, and then succeeded. So when in doubt, the comment is acted on.
"""

from contextlib import suppress
from dataclasses import dataclass

import structlog

from jangar.comms.bus import BusError
from jangar.comms.nats.inbox import Mail, check_text
from jangar.controllers.base.inboxes import open_inbox
from jangar.kube.cluster import Cluster
from jangar.planning.runtimes.remote import REMOTE_RUNTIMES
from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.issue import Answer, Request
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Phase
from jangar.settings.messaging import MessagingSettings
from jangar.sources.issues import triggers
from jangar.sources.issues.events import digest
from jangar.sources.texts.tasks import as_seen
from jangar.sources.texts.threads import TextThreads

log = structlog.get_logger()


@dataclass(frozen=True)
class Comments:
    cluster: Cluster
    settings: MessagingSettings
    texts: TextThreads

    async def forward(self, spec: ImplementationSpec, request: Request, to: Answer) -> Answer:
        """Forward a request that waits behind the run of `to`, and return its answer."""
        waiting = Answer(request=request.id, outcome="Waiting")
        earlier = triggers.answer_to(spec, request.id)
        if earlier and earlier.uid == to.uid:
            return earlier
        run = self._run(spec, to)
        if request.kind != "comment" or not run or run.spec.runtime.type in REMOTE_RUNTIMES:
            return waiting
        text = await self.texts.run(spec.namespace, as_seen, request.text or "")
        mail = Mail(id=_id_of(request), sender=request.by, text=text, via="comment")
        try:
            check_text(mail.text)
            async with open_inbox(self.settings, run) as inbox:
                await inbox.post(mail)
        except BusError as error:
            log.info("a comment waits for a run of its own", cause=str(error))
            return waiting
        return waiting.model_copy(update={"run": run.name, "uid": run.uid})

    async def answer_if_delivered(
        self, spec: ImplementationSpec, request: Request
    ) -> Answer | None:
        """Return the answer to a comment that needs no run of its own, or else None."""
        answer = triggers.answer_to(spec, request.id)
        known = answer and self._run(spec, answer)
        if not (answer and known and known.status.phase is Phase.SUCCEEDED):
            return None
        run = await self.cluster.fetch_run(spec.namespace, known.name) or known
        parts = (part for part in run.status.parts() if part.phase == Phase.SUCCEEDED)
        successes = {part.runtime_ref.name for part in parts if part.runtime_ref}
        with suppress(BusError):
            async with open_inbox(self.settings, run) as inbox:
                if await inbox.recipient_of(_id_of(request)) in successes:
                    return answer.model_copy(update={"outcome": "Delivered"})
        return None

    def _run(self, spec: ImplementationSpec, answer: Answer) -> AgentRun | None:
        return self.cluster.run_with_uid(spec.namespace, answer.uid) if answer.uid else None


def _id_of(request: Request) -> str:
    return digest(request.id)[:12]
