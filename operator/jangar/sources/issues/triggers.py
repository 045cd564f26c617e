"""Decides, from the requests on an ImplementationSpec, which runs start, wait or stop."""

from typing import Any, Final

from jangar.comms.contracts.outputs import ANSWER_OUTPUT, SUMMARY_OUTPUT
from jangar.planning.git.repository import CHANGED_OUTPUT, PULL_REQUEST_OUTPUT
from jangar.resources.issues.implementation import (
    REQUESTED_BY_ANNOTATION,
    SPEC_LABEL,
    ImplementationSpec,
    Provenance,
    Work,
)
from jangar.resources.issues.issue import Answer, Issue, Request
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.reasons import Reason, RetryPolicy
from jangar.resources.runs.run import AgentRun, RunTemplate
from jangar.resources.runs.status import Phase
from jangar.sources.issues.scope import why_out_of_scope
from jangar.sources.pull_requests.runs import feedback_of
from jangar.sources.registry import provider_of_work
from jangar.sources.texts.markdown import shortened

_MAX_MESSAGE: Final = 2000
_MAX_ACCOUNT: Final = 8000
_STALE: Final = {
    "closed": ("IssueClosed", "the issue is closed"),
    "deleted": ("IssueDeleted", "the issue was deleted"),
    "moved": ("IssueMoved", "the issue was transferred, and has another ImplementationSpec"),
}


def why_stale(spec: ImplementationSpec, source: ImplementationSource) -> tuple[str, str] | None:
    """Return the reason and message for which the spec is stale, or None if it is not.

    The scope is checked again each time, because the source may have changed.
    """
    if (issue := spec.spec.issue) is None:
        return None
    if issue.state in _STALE:
        return _STALE[issue.state]
    reason = why_out_of_scope(source.spec.scope, spec.spec)
    return ("OutOfScope", reason) if reason else None


def answer_to(spec: ImplementationSpec, request_id: str) -> Answer | None:
    return next((each for each in spec.status.answers if each.key == (request_id, None)), None)


def record_answer(spec: ImplementationSpec, answer: Answer) -> None:
    """Record an answer, and move it to the end of the list if its outcome has changed.

    This keeps the runs in the order in which they started.
    """
    answers = spec.status.answers
    old = next((each for each in answers if each.key == answer.key), None)
    if old and old.outcome == answer.outcome:
        answer.posted_question, answer.is_posted = old.posted_question, old.is_posted
        answers[answers.index(old)] = answer
    else:
        for earlier in answers if answer.outcome == "Started" else ():
            earlier.account = None
        spec.status.answers = [*(each for each in answers if each is not old), answer]


def open_requests(spec: ImplementationSpec) -> list[Request]:
    """Return the requests that may still start a run, oldest first."""
    settled = {each.request for each in spec.status.answers if each.outcome != "Waiting"}
    requests = spec.spec.issue.requests if spec.spec.issue else []
    return sorted((each for each in requests if each.id not in settled), key=lambda each: each.at)


def drop_restored_requests(spec: ImplementationSpec) -> list[Request]:
    """Drop the requests that a backup has as open, since their runs may have come after it."""
    # A later generation can have a request that a webhook has brought since the restore.
    is_unchanged, restored_at = spec.metadata.generation == 1, spec.metadata.creation_timestamp
    dropped = [each for each in open_requests(spec) if is_unchanged or each.at < restored_at]
    for request in dropped:
        record_answer(spec, Answer(request=request.id, outcome="Dropped", reason=Reason.RESTORED))
    return dropped


def is_cleared(spec: ImplementationSpec, request: Request) -> bool:
    """Return True if the requester is already known to have permission."""
    return request.is_vouched_for or answer_to(spec, request.id) is not None


def is_cancel_requested(issue: Issue, request: Request) -> bool:
    """Return True if the issue is not open, or was closed at any time after the request.

    This holds even after the issue is reopened, so a close counts although no leader saw it.
    """
    return issue.state != "open" or bool(issue.closed_at and request.at < issue.closed_at)


def is_closed_since(issue: Issue, run: AgentRun) -> bool:
    """Only a later close cancels a resumed run, since someone may resume a closed issue's work."""
    return bool(issue.closed_at and run.original_created_at < issue.closed_at)


def why_dropped(
    spec: ImplementationSpec, source: ImplementationSource, request: Request
) -> str | None:
    assert spec.spec.issue
    if stale := why_stale(spec, source):
        return stale[0]
    if is_cancel_requested(spec.spec.issue, request):
        return _STALE["closed"][0]
    if request.head and request.head in _reviewed_heads(spec):
        return "AlreadyReviewed"
    return None if template_for(spec, source) and request.text else "NoTrigger"


def template_for(spec: ImplementationSpec, source: ImplementationSource) -> RunTemplate | None:
    issue, trigger = spec.spec.issue, source.spec.trigger
    if not (issue and trigger):
        return None
    return trigger.review_template if issue.is_pull_request else trigger.issue_template


def number_of(spec: ImplementationSpec) -> int:
    """Return the number of the pull request that the spec is for."""
    assert spec.spec.source and spec.spec.source.external_id
    return int(spec.spec.source.external_id.rpartition("#")[2])


def request_of(spec: ImplementationSpec, answer: Answer) -> Request:
    assert spec.spec.issue
    return next(each for each in spec.spec.issue.requests if each.id == answer.request)


def _reviewed_heads(spec: ImplementationSpec) -> set[str | None]:
    reviews = (a for a in spec.status.answers if a.is_in_flight or a.phase is Phase.SUCCEEDED)
    return {request_of(spec, answer).head for answer in reviews}


def run_for(
    spec: ImplementationSpec, request: Request, template: RunTemplate, task: Work
) -> dict[str, Any]:
    """Build the request's AgentRun.

    The work is copied into the run, so later edits of the issue do not affect it.
    """
    source = spec.spec.source or Provenance(provider="custom")
    provider = provider_of_work(spec.spec)
    if provider and provider.keeps_first_external_id:
        source = source.model_copy(update={"external_id": request.external_id})
    work = Work.model_validate(spec.spec.to_json() | task.to_json() | {"source": source})
    metadata = {
        "name": request.run,
        "namespace": spec.namespace,
        "labels": {SPEC_LABEL: spec.name},
        "annotations": {REQUESTED_BY_ANNOTATION: request.by},
    }
    implementation = {"implementation": {"inline": work.to_json()}}
    return {"metadata": metadata, "spec": template.to_json() | implementation}


def started(request: Request, run: AgentRun, resumes: str | None = None) -> Answer:
    """Summarize a run for the issue's comment. The summary is stored, so it outlives the run."""
    status = run.status
    answer = Answer(request=request.id, outcome="Started", run=run.name, uid=run.original_uid)
    answer.phase, answer.resumes = status.phase or Phase.PENDING, resumes
    reason = Reason.parse(status.reason, Reason.SUBMITTED)
    if reason.retry_policy is RetryPolicy.WAIT and reason is not Reason.CONCURRENCY_LIMIT:
        answer.reason = reason.value
    # The questions of a run that its pull request has started are asked there.
    if (question := status.open_question) and feedback_of(run) is None:
        answer.asked_at = question.asked_at
    if run.is_finished:
        # The rest of a failure's message is the agent's stderr, which must stay off public issues.
        failure = (status.message or "").partition("\n")[0]
        message = (
            failure if status.phase is Phase.FAILED else status.outputs.get(SUMMARY_OUTPUT, "")
        )
        if status.phase is Phase.SUCCEEDED:
            answer.account = shortened(status.outputs.get(ANSWER_OUTPUT, ""), _MAX_ACCOUNT) or None
            answer.changed = {"true": True, "false": False}.get(
                status.outputs.get(CHANGED_OUTPUT, "")
            )
        answer.reason, answer.message = status.reason, message[:_MAX_MESSAGE] or None
        answer.cost_usd = status.usage.cost_usd if status.usage else None
        answer.pull_request = status.outputs.get(PULL_REQUEST_OUTPUT, "")[:_MAX_MESSAGE] or None
        kept = None if status.phase is Phase.SUCCEEDED else status.checkpoint
        if kept and kept.message:
            answer.work = "Lost" if not kept.key else "PartlyKept" if kept.error else "Kept"
    return answer
