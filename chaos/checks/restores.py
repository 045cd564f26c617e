"""Compares what is seen after each restore with the backup, and with what was seen before."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from chaos.checks.numbering import departures
from chaos.evidence.models import Evidence, Restore, Run
from chaos.faults.schedule import Target


def repeats(evidence: Evidence) -> Iterator[str]:
    started = {each.pid for each in evidence.executions}
    for restore in evidence.restores:
        after, when = restore.after, _when(restore)
        for each in after.executions:
            if each.pid not in started:
                yield f"{when}, {each} was started"
        for post in sorted({*after.posts} - {*evidence.posts}):
            yield f"{when}, {post} was posted"
        if len(after.runs) > len(kept := _kept_runs(restore, evidence)):
            yield f"{when}, there are {len(after.runs)} runs, not {len(kept)}"


def wrong_ends(evidence: Evidence) -> Iterator[str]:
    """The saved status is written first, so a run may come back with an end not yet shown."""
    ends = {run.order: run for run in evidence.runs}
    for restore in evidence.restores:
        runs, when = {run.order: run for run in restore.after.runs}, _when(restore)
        for kept in _kept_runs(restore, evidence):
            if (run := runs.get(kept.order)) is None:
                yield f"{when}, {kept.order} is gone"
            elif run != ends[kept.order] and (kept.is_finished or run.reason != "Restored"):
                yield f"{when}, {kept.order} is {run.phase} ({run.reason})"
        yield from (f"{when}, {each}" for each in restore.after.leftovers)


def lost_messages(evidence: Evidence) -> Iterator[str]:
    """Only what the stream never had may be gone, such as lines from a pod's log."""
    for restore in evidence.restores:
        by_sender = defaultdict(list)
        for message in restore.after.messages:
            if message.seq is not None:
                by_sender[message.sender].append((message.seq, message.gap))
        for sender in sorted({*by_sender, *restore.in_stream}):
            subject, seqs = f"{_when(restore)}, {sender}: seq", [n for n, _ in by_sender[sender]]
            yield from departures(subject, seqs, {*seqs, *restore.in_stream.get(sender, ())})
            for (seq, gap), previous in zip(by_sender[sender], [0, *seqs], strict=False):
                if seq > previous and gap != (missing := seq - previous - 1):
                    yield f"{subject} {seq} shows a gap of {gap}, not {missing}"


def lost_work(evidence: Evidence) -> Iterator[str]:
    for restore in evidence.restores:
        finished = {run.order for run in _kept_runs(restore, evidence) if run.is_finished}
        for each in evidence.work:
            if each.order in finished and each not in restore.after.work:
                yield f"{_when(restore)}, the work of {each.order} is not what it was"


def idleness(evidence: Evidence) -> Iterator[str]:
    for restore in evidence.restores:
        if {run.is_finished for run in restore.backed_up} != {True, False}:
            yield "the backup lacks a finished run or an unfinished one"
        if not restore.in_stream:
            yield f"{_when(restore)}, the stream has no message"


def _kept_runs(restore: Restore, evidence: Evidence) -> Sequence[Run]:
    return restore.backed_up if restore.fault.target is Target.APISERVER else evidence.runs


def _when(restore: Restore) -> str:
    return f"after {restore.fault.kind}"
