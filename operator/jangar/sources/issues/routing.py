"""Decides which source a `/jangar` comment is for, when several get the same issue."""

from collections.abc import Sequence
from typing import NamedTuple

from jangar.resources.issues.implementation import TrackedWork
from jangar.resources.issues.source import ImplementationSource
from jangar.sources.issues.events import Ignored
from jangar.sources.issues.scope import includes, why_out_of_scope


class Candidate(NamedTuple):
    source: ImplementationSource
    #: Whether the source has started a run for the issue before.
    has_runs: bool

    @property
    def labels(self) -> set[str]:
        trigger = self.source.spec.trigger
        return {label.casefold() for label in trigger.labels} if trigger else set()


def check_is_chosen(own: Candidate, others: Sequence[Candidate], work: TrackedWork) -> None:
    """Raise `Ignored` if another source fits the issue better, or as well with other labels.

    A source whose labels are all on the issue fits best, and then one that has worked on it.
    """

    def fit(candidate: Candidate) -> tuple[bool, bool, int]:
        present = sum(includes(work.labels, [label]) for label in candidate.labels)
        return present == len(candidate.labels), candidate.has_runs, present

    has_all_labels = fit(own)[0]
    for other in () if has_all_labels else others:
        if not other.labels or why_out_of_scope(other.source.spec.scope, work):
            continue
        if fit(other) > fit(own):
            raise Ignored(f"the issue's labels are for {other.source}")
        if fit(other) == fit(own) and other.labels != own.labels:
            raise Ignored(f"{other.source} fits the issue as well: add the labels of one of them")
