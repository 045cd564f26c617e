"""Records that someone asked for a run. The leader answers later, using only this record."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Final

from jangar.resources.issues.implementation import TrackedWork
from jangar.resources.issues.issue import Answer, EarlierText, Issue, Request
from jangar.resources.issues.source import Trigger
from jangar.sources.issues.events import (
    Ignored,
    IssueEvent,
    IssueSnapshot,
    Labelling,
    NewComment,
    Rejected,
    ReviewAsk,
    cut,
    digest,
)
from jangar.sources.issues.scope import includes
from jangar.sources.names import name_stem
from jangar.sources.registry import provider_of_work
from jangar.sources.texts.remarks import command_in, is_own

KEPT: Final = 50
#: These limits apply to each kind of request separately, so comments cannot block a label request.
MAX_WAITING: Final = 20
MAX_WAITING_BYTES: Final = 256 * 2**10
#: Labels that are added together arrive as several events, whose times may differ by this much.
_LABEL_BATCH_WINDOW: Final = timedelta(seconds=2)
#: This allows for a difference between the cluster's clock and the tracker's.
_CLOCK_SKEW: Final = timedelta(seconds=30)


def check_comment(comment: NewComment, answers: Sequence[Answer]) -> None:
    """Raise `Ignored` unless the comment asks for a follow-up, or answers an agent's question."""
    task = command_in(comment.body)
    asked = (each.asked_at for each in answers if each.is_in_flight and each.asked_at)
    is_reply = any(comment.at >= at - _CLOCK_SKEW for at in asked) and not is_own(comment.body)
    if task is None and not is_reply:
        raise Ignored("the comment does not start with /jangar")
    if not _text_of(comment):
        raise Ignored("the comment says nothing after /jangar")


def record(
    work: TrackedWork,
    before: TrackedWork | None,
    event: IssueEvent,
    trigger: Trigger,
    spec_name: str,
) -> Request | None:
    """Add the event's request to `work` and return it, or return None if it has no new request.

    `work` is `before` with the event merged in.
    """
    issue = work.issue
    assert issue and work.source
    request = _request_in(event, work, before, trigger) if issue.state == "open" else None
    if request is None:
        return None
    is_forgotten = issue.forgotten_until and request.at <= issue.forgotten_until
    if is_forgotten or any(each.id == request.id for each in issue.requests):
        return None
    _check_waiting_limits(issue, request)
    request.external_id = work.source.external_id or ""
    provider = provider_of_work(work)
    if provider and provider.keeps_first_external_id and issue.requests:
        # The branch is named after this, and must stay when the issue moves to another team.
        request.external_id = issue.requests[-1].external_id
    request.run = f"{name_stem(request.external_id)}-{digest(spec_name, request.id)[:8]}"
    issue.requests.append(request)
    return request


def note_missing_labels(work: TrackedWork, seen: IssueSnapshot | None, trigger: Trigger) -> None:
    """Remember when the issue lacked the trigger's labels, to tell when they are added."""
    issue, provider = work.issue, provider_of_work(work)
    assert issue and provider
    labels = seen.labels if seen and not provider.names_added_label else None
    if labels and not includes(labels.value, _labels_for(issue, trigger)):
        issue.unlabelled_at = max(labels.stamp.at, issue.unlabelled_at or labels.stamp.at)


def keep_text_of_requests(work: TrackedWork, before: TrackedWork | None) -> None:
    """Keep what the issue said when a waiting comment was written, since its author may edit it."""
    issue = work.issue
    assert issue
    if not any(each.kind == "comment" and each.text for each in issue.requests):
        issue.before_edit = None
    elif (
        before
        and not issue.before_edit
        and (before.summary, before.text) != (work.summary, work.text)
    ):
        issue.before_edit = EarlierText(summary=before.summary or "", text=before.text)


def prune(issue: Issue, answers: Sequence[Answer]) -> None:
    """Remove the requests and the request texts that the leader no longer needs."""
    answered = {each.request: each for each in answers if each.outcome != "Waiting"}
    refused = {id for id, answer in answered.items() if answer.outcome == "Refused"}
    issue.requests = [each for each in issue.requests if each.id not in refused]
    for request in issue.requests:
        if request.id in answered:
            request.text = request.summary = None
    in_flight = {each.request for each in answers if each.is_in_flight}
    for request in issue.requests[:-KEPT]:
        if request.id in answered and request.id not in in_flight:
            issue.requests.remove(request)
            issue.forgotten_until = max(request.at, issue.forgotten_until or request.at)


def _request_in(
    event: IssueEvent, work: TrackedWork, before: TrackedWork | None, trigger: Trigger
) -> Request | None:
    ask, seen, issue = event.ask, event.snapshot, work.issue
    assert issue
    if isinstance(ask, NewComment):
        return _of_comment(ask)
    if isinstance(ask, ReviewAsk) and seen and _wants_review(ask, seen, work, trigger):
        return _of_review(ask, seen)
    if isinstance(ask, Labelling) and seen and _completes(ask, seen, work, trigger.labels):
        was_labelled = bool(before and includes(before.labels, trigger.labels))
        if not any(_repeats(ask, earlier, was_labelled) for earlier in issue.requests):
            return _of_labelling(ask, seen)
    return None


def _labels_for(issue: Issue, trigger: Trigger) -> list[str]:
    reviews = trigger.pull_requests if issue.is_pull_request else None
    return (reviews.labels if reviews else []) or trigger.labels


def _wants_review(ask: ReviewAsk, seen: IssueSnapshot, work: TrackedWork, trigger: Trigger) -> bool:
    """Each head of a fork needs a maintainer's label, since a stranger can push at any time."""
    reviews = trigger.pull_requests
    assert reviews and work.issue
    if isinstance(ask.cause, Labelling):
        labels = _labels_for(work.issue, trigger) if ask.is_fork else reviews.labels
        return _completes(ask.cause, seen, work, labels)
    return not ask.is_fork and ask.cause in reviews.events and includes(work.labels, reviews.labels)


def _completes(ask: Labelling, seen: IssueSnapshot, work: TrackedWork, labels: list[str]) -> bool:
    """Return True if the event added one of the labels, and the issue had and still has all."""
    assert work.issue
    if ask.added is None:
        is_added = bool(labels) and not _was_asked_for(work.issue, ask, work.issue.unlabelled_at)
    else:
        is_added = any(includes(labels, [label]) for label in ask.added)
    had_all = includes(seen.labels.value if seen.labels else [], labels)
    return is_added and had_all and includes(work.labels, labels)


def _was_asked_for(issue: Issue, ask: Labelling, since: datetime | None) -> bool:
    """Whether the labels that the issue has had since then have already made a request."""
    times = [each.at for each in issue.requests if each.kind != "comment" and _counts(each, ask)]
    times += filter(None, [issue.forgotten_until])
    return any(since is None or at >= since for at in times)


def _repeats(ask: Labelling, earlier: Request, was_labelled: bool) -> bool:
    if earlier.kind != "label" or not _counts(earlier, ask):
        return False
    return ask.at <= earlier.at + (_LABEL_BATCH_WINDOW if was_labelled else timedelta())


def _counts(earlier: Request, ask: Labelling) -> bool:
    """An earlier request that may still be refused must not hide another person's request."""
    return (
        earlier.is_vouched_for or earlier.by == ask.by or (ask.added is None and not earlier.text)
    )


def _of_labelling(ask: Labelling, seen: IssueSnapshot) -> Request:
    return Request(
        id=f"label/{seen.version}/{ask.by}",
        kind="label",
        at=ask.at,
        by=ask.by,
        is_vouched_for=ask.is_vouched_for,
        summary=seen.text.value.summary,
        text=seen.text.value.body,
    )


def _of_review(ask: ReviewAsk, seen: IssueSnapshot) -> Request:
    return Request(
        id=f"review/{ask.head}/{seen.version}/{ask.by}",
        kind="review",
        at=ask.at,
        by=ask.by,
        is_vouched_for=isinstance(ask.cause, Labelling) and ask.cause.is_vouched_for,
        summary=seen.text.value.summary,
        text=cut(seen.text.value.body, MAX_WAITING_BYTES // MAX_WAITING),
        head=ask.head,
    )


def _of_comment(comment: NewComment) -> Request:
    return Request(
        id=f"comment/{comment.comment_id}",
        kind="comment",
        at=comment.at,
        by=comment.by,
        is_vouched_for=comment.is_vouched_for,
        text=_text_of(comment),
    )


def _text_of(comment: NewComment) -> str:
    task = command_in(comment.body)
    return cut(comment.body.strip() if task is None else task)


def _check_waiting_limits(issue: Issue, new: Request) -> None:
    texts = [each.text for each in (*issue.requests, new) if each.text and each.kind == new.kind]
    if len(texts) > MAX_WAITING or len("".join(texts).encode()) > MAX_WAITING_BYTES:
        raise Rejected(
            429,
            f"the issue has {MAX_WAITING} requests or 256 KiB of them waiting: "
            "ask again when some have run",
        )
