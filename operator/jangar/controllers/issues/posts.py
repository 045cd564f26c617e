"""Posts what an issue's runs have for people besides the report: questions and reviews."""

from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from http import HTTPStatus
from typing import TypeAlias

from jangar.controllers.base.context import Context
from jangar.kube.cache import Key
from jangar.kube.cluster import parse_one
from jangar.kube.kinds import AGENT_RUN
from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.issue import Answer
from jangar.resources.runs.question import Question
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Phase
from jangar.sources.client import TrackerError
from jangar.sources.issues import triggers
from jangar.sources.issues.events import digest
from jangar.sources.provider import Tracker
from jangar.sources.pull_requests.posts import review_of
from jangar.sources.texts.remarks import mark_of, question_comment, question_key

TrackerCall: TypeAlias = Callable[[Tracker], Awaitable[None]]


def due_posts(context: Context, spec: ImplementationSpec) -> Iterator[TrackerCall]:
    runs = context.cluster.caches[AGENT_RUN]
    for answer in spec.status.answers:
        head = triggers.request_of(spec, answer).head
        is_review_due = answer.phase is Phase.SUCCEEDED and not answer.is_posted
        if not (answer.run and (answer.asked_at or (head and is_review_due))):
            continue
        run = parse_one(AgentRun, runs.get(Key(spec.namespace, answer.run)))
        if not run or run.original_uid != answer.uid:
            continue
        if question := run.status.open_question:
            if answer.posted_question != question_key(run, question):
                yield partial(_post_question, spec, answer, run, question)
        elif head and is_review_due:
            yield partial(_post_review, context, spec, answer, head)


async def _post_question(
    spec: ImplementationSpec, answer: Answer, run: AgentRun, question: Question, tracker: Tracker
) -> None:
    key = question_key(run, question)
    await tracker.add_comment(spec, key, question_comment(run, question))
    answer.posted_question = key


async def _post_review(
    context: Context, spec: ImplementationSpec, answer: Answer, head: str, tracker: Tracker
) -> None:
    if (run := await context.cluster.fetch_run(spec.namespace, answer.run or "")) is None:
        return
    api, number = tracker.repository_of(spec), triggers.number_of(spec)
    mark = mark_of(digest(run.original_uid))

    async def post(diff: str) -> None:
        review = await context.texts.run(spec.namespace, review_of, run.status.outputs, diff, mark)
        await api.add_review(number, head, review)

    if not (await api.discussion(number)).has_mark(mark):
        is_current = (await api.pull_request(number)).head == head
        try:
            await post(await api.diff(number) if is_current else "")
        except TrackerError as error:
            if error.status != HTTPStatus.UNPROCESSABLE_ENTITY:
                raise
            await post("")  # One line that the forge refuses would cost the whole review.
    answer.is_posted = True
