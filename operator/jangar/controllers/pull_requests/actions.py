"""What Jangar does with a pull request that it has just read: it reports, and then takes one step.

Each post starts with a mark by which it is found again, and each run has a fixed name. So all of
this can be repeated after a crash.
"""

from dataclasses import dataclass
from datetime import timedelta
from typing import Final

from jangar.comms.nats.inbox import MAX_TEXT_BYTES, Mail
from jangar.controllers.base.context import Context
from jangar.controllers.base.inboxes import open_inbox
from jangar.controllers.pull_requests.runs import PullRequestRuns
from jangar.resources.pull_request import AgentPullRequest, PullRequestRun
from jangar.resources.reasons import Reason
from jangar.resources.runs.status import Phase
from jangar.sources.client import TrackerError, TrackerUnavailable, if_available
from jangar.sources.forge import RepositoryApi
from jangar.sources.issues.events import cut, digest
from jangar.sources.pull_requests import decision, posts, task
from jangar.sources.pull_requests import runs as records
from jangar.sources.pull_requests.decision import Merge, Start, Wait
from jangar.sources.pull_requests.feedback import Situation
from jangar.sources.pull_requests.limits import Limit
from jangar.sources.pull_requests.model import LineComment
from jangar.sources.texts import tasks
from jangar.sources.texts.remarks import answer_in, mark_of, question_comment, question_key

#: The annotations and logs of this many failed checks are read. The others are only named.
MAX_OUTPUTS: Final = 10
_SOON: Final = timedelta(seconds=1)


@dataclass(frozen=True)
class PullRequestActions:
    context: Context
    runs: PullRequestRuns
    api: RepositoryApi
    pull: AgentPullRequest
    seen: Situation

    async def take(self) -> Wait:
        """Return what the pull request waits for afterwards."""
        pull, now = self.pull, self.context.clock.now()
        if not pull.is_open:
            await self.runs.cancel(pull)
            with if_available():  # Its conversation may have been locked.
                await self._report_ended_runs()
            return Wait(self.seen.pull.state, f"It was {self.seen.pull.state.lower()}.")
        await self._report_ended_runs()
        decision.note_problems(pull, self.seen, now)
        if pull.status.in_flight:
            return await self._attend(pull.status.in_flight[0])
        match step := decision.next_step(pull, self.seen, now):
            case Start():
                return await self._start(step)
            case Limit():
                return await self._stop(step)
            case Merge():
                return await self._merge(step.head)
        return step

    async def _report_ended_runs(self) -> None:
        for entry in self.pull.status.runs:
            if not (entry.is_in_flight or entry.is_reported):
                # A run that was cancelled because the pull request ended needs no comment.
                if self.pull.is_open or entry.phase is not Phase.CANCELLED:
                    await self._report(entry)
                entry.is_reported = True

    async def _report(self, entry: PullRequestRun) -> None:
        run, said = await self.runs.find(self.pull, entry), self.seen.discussion
        outputs = run.status.outputs if run else {}
        namespace, texts = self.pull.namespace, self.context.texts
        report = await texts.run(namespace, posts.report_on, entry, namespace, outputs, said)
        parts = [report.comment]
        for to, text in report.replies:
            if not await self._reply(to, self._mark(entry.name, to.thread), text):
                parts.append(text)
        if comment := posts.joined(*dict.fromkeys(parts)):
            await self._comment(self._mark(entry.name), comment)

    async def _reply(self, to: LineComment, mark: str, text: str) -> bool:
        """Return False if the thread takes no reply, as when its first comment was deleted."""
        try:
            if not self.seen.discussion.has_mark(mark):
                await self.api.reply(self.pull.spec.number, to, mark + text)
        except TrackerError as error:
            if error.status not in (404, 422):
                raise
            return False
        return True

    async def _attend(self, entry: PullRequestRun) -> Wait:
        """Post the question of the run in flight, and pass on its answer."""
        run = await self.runs.find(self.pull, entry)
        if not (run and (question := run.status.open_question)):
            return Wait(Reason.RUNNING, f'The run "{entry.name}" is working on it.')
        key, is_asked_here = question_key(run, question), not entry.is_reported
        if is_asked_here and entry.posted_question != key:
            await self._comment(mark_of(key), question_comment(run, question))
            entry.posted_question = key
        answer = answer_in(self.seen.discussion.comments, key, question)
        if answer and answer.id not in entry.feedback:
            said = await self.context.texts.run(run.namespace, tasks.said_in, answer)
            text = cut(said or "Go on.", MAX_TEXT_BYTES)
            mail = Mail(id=digest(answer.id)[:12], sender=answer.author, text=text, via="comment")
            async with open_inbox(self.context.settings, run) as inbox:
                await inbox.post(mail)
            entry.feedback.append(answer.id)
        return Wait(Reason.WAITING_FOR_INPUT, f'The run "{entry.name}" asks: {question.text[:500]}')

    async def _start(self, step: Start) -> Wait:
        pull, feedback = self.pull, step.feedback
        checks = list(feedback.checks.items())[:MAX_OUTPUTS]
        outputs = {id: await self.api.output_of(check, pull.workflow_runs) for id, check in checks}
        diff = await self.api.diff(pull.spec.number)
        text = await self.context.texts.run(
            pull.namespace, task.follow_up_task, pull, self.seen.discussion, feedback, outputs, diff
        )
        by = feedback.commands[-1].author if feedback.commands else None
        body = records.follow_up(pull, records.Reasons(step.cause, feedback.ids), text, by)
        await self.context.cluster.require_current(pull)
        if run := await self.runs.start(pull, body):
            self.runs.record(pull, run)
        return Wait(
            Reason.RUNNING,
            f'The run "{run.name}" is working on it.' if run else "A run is working on it.",
        )

    async def _stop(self, limit: Limit) -> Wait:
        # Only a run can end the stop, so their number tells one stop from the next.
        mark = self._mark(limit.reason, str(len(self.pull.status.runs)))
        await self._comment(mark, f"**Jangar: stopped**\n\n{limit.message}")
        return Wait(*limit)

    async def _merge(self, head: str) -> Wait:
        assert self.pull.spec.auto_merge
        try:
            await self.api.merge(self.pull.spec.number, head, self.pull.spec.auto_merge)
        except TrackerUnavailable:
            raise
        except TrackerError as error:
            return Wait("MergeBlocked", f"The forge refused the merge: {error}")
        return Wait(
            "Merging", "The forge has accepted the merge.", self.context.clock.now() + _SOON
        )

    async def _comment(self, mark: str, text: str) -> None:
        if not self.seen.discussion.has_mark(mark):
            await self.api.add_comment(self.pull.spec.number, mark + text)

    def _mark(self, *parts: str) -> str:
        return mark_of(digest(self.pull.original_uid, *parts))
