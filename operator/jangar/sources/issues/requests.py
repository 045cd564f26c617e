"""Records that someone asked for a run. The leader answers later, using only this record."""

import re
from collections.abc import Sequence
from datetime import timedelta
from typing import Final

from jangar.resources.issues.implementation import TrackedWork
from jangar.resources.issues.issue import Answer, Issue, Request
from jangar.resources.issues.source import Trigger
from jangar.sources.issues.events import (
    Command,
    IssueEvent,
    IssueSnapshot,
    Labelling,
    Rejected,
    digest,
)
from jangar.sources.issues.scope import includes
from jangar.sources.registry import provider_of_work

KEPT: Final = 50
#: These limits apply to each kind of request separately, so comments cannot block a label request.
MAX_WAITING: Final = 20
MAX_WAITING_BYTES: Final = 256 * 2**10
#: Labels that are added together arrive as several events, whose times may differ by this much.
_LABEL_BATCH_WINDOW: Final = timedelta(seconds=2)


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
    issue, ask = work.issue, event.ask
    assert issue and work.source
    if ask is None or issue.state != "open":
        return None
    if isinstance(ask, Command):
        request = _of_command(ask)
    elif event.snapshot and _completes_trigger(ask, event.snapshot, work, trigger):
        was_labelled = bool(before and includes(before.labels, trigger.labels))
        if any(_repeats(ask, earlier, was_labelled) for earlier in issue.requests):
            return None
        request = _of_labelling(ask, event.snapshot)
    else:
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
    request.run = f"{_stem(request.external_id)}-{digest(spec_name, request.id)[:8]}"
    issue.requests.append(request)
    return request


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


def _completes_trigger(
    ask: Labelling, seen: IssueSnapshot, work: TrackedWork, trigger: Trigger
) -> bool:
    """Return True if the event added a trigger label, and the issue had and still has them all."""
    return (
        any(includes(trigger.labels, [label]) for label in ask.added)
        and includes(seen.labels.value if seen.labels else [], trigger.labels)
        and includes(work.labels, trigger.labels)
    )


def _repeats(ask: Labelling, earlier: Request, was_labelled: bool) -> bool:
    # An earlier request that may still be refused must not hide another person's request.
    if earlier.kind != "label" or not (earlier.is_vouched_for or earlier.by == ask.by):
        return False
    return ask.at <= earlier.at + (_LABEL_BATCH_WINDOW if was_labelled else timedelta())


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


def _of_command(ask: Command) -> Request:
    return Request(
        id=f"comment/{ask.comment_id}",
        kind="comment",
        at=ask.at,
        by=ask.by,
        is_vouched_for=ask.is_vouched_for,
        text=ask.task,
    )


def _check_waiting_limits(issue: Issue, new: Request) -> None:
    texts = [each.text for each in (*issue.requests, new) if each.text and each.kind == new.kind]
    if len(texts) > MAX_WAITING or len("".join(texts).encode()) > MAX_WAITING_BYTES:
        raise Rejected(
            429,
            f"the issue has {MAX_WAITING} requests or 256 KiB of them waiting: "
            "ask again when some have run",
        )


def _stem(external_id: str) -> str:
    """Return the start of a run's name, such as `shop-12` for `acme/shop#12`."""
    words = re.findall("[a-z0-9]+", external_id.rpartition("/")[2].lower())
    return "-".join(words)[-40:].strip("-") or "issue"
