"""Works out how one event changes the ImplementationSpec of its issue."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from jangar.planning.git.forges import parse_issue_url, parse_pull_request_url
from jangar.resources.base import GROUP
from jangar.resources.issues.implementation import (
    SOURCE_ANNOTATION,
    ImplementationSpec,
    TrackedWork,
)
from jangar.resources.issues.issue import Request
from jangar.resources.issues.source import ImplementationSource
from jangar.sources.issues import requests
from jangar.sources.issues.events import Ignored, IssueEvent, NewComment, digest
from jangar.sources.issues.merging import merged
from jangar.sources.issues.routing import Candidate, check_is_chosen
from jangar.sources.issues.scope import why_out_of_scope


@dataclass(frozen=True)
class Change:
    source: ImplementationSource
    name: str
    work: TrackedWork
    request: Request | None

    def applied_to(self, body: dict[str, Any] | None) -> dict[str, Any]:
        """Return the object that replaces `body`, or the object to create if `body` is None."""
        issue = self.work.issue
        assert issue
        metadata: dict[str, Any] = body["metadata"] if body else {"name": self.name}
        labels = {issue_label(self.source, id): "" for id in (issue.id, *issue.former_ids)}
        metadata = metadata | {
            "labels": metadata.get("labels", {}) | labels,
            "annotations": metadata.get("annotations", {}) | {SOURCE_ANNOTATION: self.source.name},
        }
        return {"metadata": metadata, "spec": self.work.to_json() | {"issue": issue.to_json()}}

    def __str__(self) -> str:
        asked = f', which asks for AgentRun "{self.request.run}"' if self.request else ""
        return f'wrote ImplementationSpec "{self.name}"{asked}'


def spec_name(source: ImplementationSource, issue_id: str) -> str:
    """Derive the name only from fixed values, so that two replicas cannot create two specs."""
    return f"{source.name[:40].rstrip('.-')}-{_identity(source, issue_id)}"


def issue_label(source: ImplementationSource, issue_id: str) -> str:
    """Return the label that finds a spec even if it was named before its issue was transferred."""
    return f"issue.{GROUP}/{_identity(source, issue_id)}"


def as_issue_comment(event: IssueEvent, specs: Iterable[ImplementationSpec]) -> IssueEvent:
    """Turn a comment on a pull request into one for the spec whose run opened it or reviews it."""
    assert event.pull_request
    pull_request = parse_pull_request_url(event.pull_request)
    for spec in specs:
        is_reviewed = spec.spec.source and spec.spec.source.url == event.pull_request
        if is_reviewed and spec.spec.issue and any(each.asked_at for each in spec.status.answers):
            return IssueEvent(spec.spec.issue.id, None, event.ask)
        is_opener = any(each.pull_request == event.pull_request for each in spec.status.answers)
        if not (is_opener and pull_request and spec.spec.issue):
            continue
        # The commenter's permission will be checked in the issue's repository, so the pull request
        # must be in that repository too.
        page = parse_issue_url(spec.spec.source)
        if page and page.repository_url == pull_request.repository_url:
            return IssueEvent(spec.spec.issue.id, None, event.ask)
    raise Ignored("the pull request is from no run of this source")


def sync(
    source: ImplementationSource,
    spec: ImplementationSpec | None,
    event: IssueEvent,
    others: Sequence[Candidate] = (),
) -> Change:
    """Return the change that the event makes. Raises `Ignored` if there is nothing to write."""
    scope, trigger = source.spec.scope, source.spec.trigger
    before, answers = (spec.spec, spec.status.answers) if spec else (None, [])
    if event.is_pull_request and not (trigger and trigger.pull_requests):
        raise Ignored("it is about a pull request, and the source has no trigger.pullRequests")
    if isinstance(event.ask, NewComment):
        requests.check_comment(event.ask, answers)
    name = spec.name if spec else spec_name(source, event.issue_id)
    work = merged(before, event, source.spec.provider)
    assert work.issue
    # An issue that has just left the scope gets a spec too, or a late event would revive it.
    if (
        not spec
        and (reason := why_out_of_scope(scope, work))
        and why_out_of_scope(scope, _before_leaving(work, event))
    ):
        raise Ignored(reason)
    if isinstance(event.ask, NewComment) and not any(each.is_in_flight for each in answers):
        check_is_chosen(Candidate(source, has_runs(spec)), others, work)
    if trigger:
        requests.note_missing_labels(work, event.snapshot, trigger)
    is_changed = work != before
    requests.prune(work.issue, answers)
    requests.keep_text_of_requests(work, before)
    request = None
    if trigger and not why_out_of_scope(scope, work):
        request = requests.record(work, before, event, trigger, name)
    if not (is_changed or request):
        raise Ignored(f"{spec} has nothing to learn from it")
    return Change(source, name, work, request)


def has_runs(spec: ImplementationSpec | None) -> bool:
    return bool(spec and any(each.outcome == "Started" for each in spec.status.answers))


def _before_leaving(work: TrackedWork, event: IssueEvent) -> TrackedWork:
    """Return a copy of `work` with the label and the home that it had before the event."""
    earlier = work.model_copy(deep=True)
    assert earlier.issue
    earlier.issue.home = event.former_home or earlier.issue.home
    if event.snapshot and event.snapshot.lost_label:
        earlier.labels.append(event.snapshot.lost_label)
    return earlier


def _identity(source: ImplementationSource, issue_id: str) -> str:
    return digest(source.name, source.spec.provider, issue_id)
