"""Merges an event into what is known about its issue.

Each part of an issue keeps the value with the greatest stamp. So the same events give the same spec
in any order and however often they arrive, and an older event overwrites nothing.
"""

from jangar.resources.issues.implementation import Provenance, TrackedWork
from jangar.resources.issues.issue import Issue, Stamp
from jangar.resources.issues.providers import SourceProviderName
from jangar.sources.issues.events import Ignored, IssueEvent, IssueSnapshot


def merged(
    known: TrackedWork | None, event: IssueEvent, provider: SourceProviderName
) -> TrackedWork:
    """Return a copy of `known` with the event merged in.

    Whatever people added to the spec, such as acceptance criteria, is kept.
    """
    if not (event.snapshot or (known and known.issue)):
        raise Ignored("the issue has no ImplementationSpec: change the issue first")
    work = known.model_copy(deep=True) if known else TrackedWork(text="-")
    work.source = work.source or Provenance(provider=provider)
    work.issue = work.issue or Issue(id=event.issue_id, is_pull_request=event.is_pull_request)
    _follow_transfer(work.issue, event)
    if event.snapshot:
        _merge_snapshot(work, event.snapshot)
    return work


def _follow_transfer(issue: Issue, event: IssueEvent) -> None:
    if event.issue_id in issue.former_ids or issue.state == "moved":
        raise Ignored("the issue has been transferred since")
    if event.former_id and event.former_id not in (*issue.former_ids, event.issue_id):
        issue.former_ids.append(event.former_id)
    if issue.id != event.issue_id:
        # GitHub treats a transferred issue as a new one, so the old stamps cannot be compared.
        issue.id, issue.version, issue.stamps = event.issue_id, "", {}


def _merge_snapshot(work: TrackedWork, seen: IssueSnapshot) -> None:
    issue, source = work.issue, work.source
    assert issue and source

    def advance_stamp(name: str, stamp: Stamp) -> bool:
        if name in issue.stamps and not _is_newer(stamp, issue.stamps[name]):
            return False
        issue.stamps[name] = stamp
        return True

    issue.version = max(issue.version, seen.version)
    if advance_stamp("place", seen.place.stamp):
        source.external_id, issue.home = seen.place.value
    if seen.url and advance_stamp("url", seen.url.stamp):
        source.url = seen.url.value
    if advance_stamp("text", seen.text.stamp):
        work.summary, work.text = seen.text.value
    if seen.labels and advance_stamp("labels", seen.labels.stamp):
        work.labels = seen.labels.value
    if seen.state and advance_stamp("state", seen.state.stamp):
        issue.state = seen.state.value
    if seen.state and seen.state.value != "open":
        issue.closed_at = max(seen.state.stamp.at, issue.closed_at or seen.state.stamp.at)


def _is_newer(new: Stamp, old: Stamp) -> bool:
    if (new.at, new.rank) != (old.at, old.rank):
        return (new.at, new.rank) > (old.at, old.rank)
    follows, precedes = new.replaces == old.digest, old.replaces == new.digest
    if follows != precedes and new.digest != old.digest:
        return follows
    return (new.weight, new.digest, new.replaces or "") > (
        old.weight,
        old.digest,
        old.replaces or "",
    )
