"""Finds what a pull request's agent has yet to answer.

Each piece of feedback has an id that does not depend on any delivery, and a run's record lists the
ids that it was given. So order, duplicates and lost deliveries change nothing.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Final

from jangar.resources.pull_request import AgentPullRequest, ChecksState
from jangar.resources.runs.git import FollowUpEvent
from jangar.resources.runs.status import Phase
from jangar.sources.issues.events import digest
from jangar.sources.pull_requests.model import Check, Discussion, LineComment, PullRequest, Review
from jangar.sources.texts.remarks import Remark

#: A run is given at most this many remarks, and this many checks. The others wait for the next.
MAX_REMARKS: Final = 100
MAX_CHECKS: Final = 50
#: This allows for a difference between the cluster's clock and the forge's.
_CLOCK_SKEW: Final = timedelta(minutes=5)


@dataclass(frozen=True)
class Situation:
    """All that was read from the forge. The discussion holds no stranger's words."""

    pull: PullRequest
    discussion: Discussion = field(default_factory=Discussion)
    #: None if the credential may not read them.
    checks: list[Check] | None = field(default_factory=list)
    base_checks: list[Check] = field(default_factory=list)
    #: Those who took part and have write access.
    writers: Collection[str] = ()

    @property
    def checks_state(self) -> ChecksState:
        if self.checks is None:
            return "Unknown"
        states = {each.state for each in self.checks}
        if "failed" in states:
            return "Failed"
        return "Pending" if "pending" in states else "Passed" if states else "None"

    @property
    def own_failures(self) -> list[Check]:
        """The failed checks that do not fail on the base too."""
        broken = {each.name for each in self.base_checks if each.state == "failed"}
        return [c for c in self.checks or () if c.state == "failed" and c.name not in broken]

    def id_of(self, check: Check) -> str:
        return f"check/{digest(self.pull.head, check.name)}"

    @property
    def conflict_id(self) -> str | None:
        return f"conflict/{self.pull.head[:16]}" if self.pull.has_conflict else None


@dataclass(frozen=True)
class Feedback:
    remarks: list[Remark]
    #: The failed checks, by their ids.
    checks: dict[str, Check]
    conflict: str | None

    @property
    def ids(self) -> list[str]:
        return [*(each.id for each in self.remarks), *self.checks, *filter(None, [self.conflict])]

    @property
    def commands(self) -> list[Remark]:
        return [each for each in self.remarks if each.is_command]

    def limited_to(self, events: Collection[FollowUpEvent]) -> "Feedback":
        return Feedback(
            [each for each in self.remarks if "reviews" in events or each.is_command],
            self.checks if "checks" in events else {},
            self.conflict if "conflicts" in events else None,
        )


def new_feedback(pull: AgentPullRequest, seen: Situation) -> Feedback:
    """Return what no run has been given."""
    return _without(_given(pull) | _before_restore(pull, seen), pull, seen)


def is_any_held(pull: AgentPullRequest, seen: Situation) -> bool:
    """Whether a restore has left it unknown if some feedback has had its run."""
    events = pull.spec.follow_up.events if pull.spec.follow_up else []
    unanswered = _without(_given(pull), pull, seen).limited_to(events)
    return not _before_restore(pull, seen).isdisjoint(unanswered.ids)


def _given(pull: AgentPullRequest) -> set[str]:
    return {id for run in pull.status.runs for id in run.feedback}


def _before_restore(pull: AgentPullRequest, seen: Situation) -> set[str]:
    """The runs that came after the backup are not in the record, so these may have had theirs."""
    if (restored := pull.status.restored) is None:
        return set()
    remarks = {each.id for each in seen.discussion.remarks if each.at < restored.at}
    return remarks.union(pull.status.held or ())


def open_feedback(pull: AgentPullRequest, seen: Situation) -> Feedback:
    """Return what a new run is given: also what a run that failed had, and all that still fails."""
    done = (run for run in pull.status.runs if run.phase is Phase.SUCCEEDED)
    remarks = {each.id for each in seen.discussion.remarks}
    return _without({id for run in done for id in run.feedback} & remarks, pull, seen)


def requests_in(pull: AgentPullRequest, discussion: Discussion) -> list[Remark]:
    """Return the remarks that ask the agent for something. An approval's own words do not."""
    withdrawn = {each.id for each in discussion.reviews if each.state == "withdrawn"}
    since = pull.original_created_at - _CLOCK_SKEW
    ignored = set(pull.status.ignored)

    def asks(remark: Remark) -> bool:
        if isinstance(remark, LineComment):
            return remark.is_command or remark.review not in withdrawn
        if isinstance(remark, Review) and remark.state != "approved":
            return remark.id not in withdrawn
        return remark.is_command

    new = (r for r in discussion.remarks if r.at >= since and r.id not in ignored and not r.is_own)
    return sorted((each for each in new if each.body.strip() and asks(each)), key=lambda r: r.at)


def _without(given: Collection[str], pull: AgentPullRequest, seen: Situation) -> Feedback:
    remarks = [each for each in requests_in(pull, seen.discussion) if each.id not in given]
    # A command must not be crowded out, or it would start one run after another.
    kept = {each.id for each in sorted(remarks, key=lambda r: not r.is_command)[:MAX_REMARKS]}
    checks = [(seen.id_of(each), each) for each in seen.own_failures[:MAX_CHECKS]]
    return Feedback(
        [each for each in remarks if each.id in kept],
        {id: check for id, check in checks if id not in given},
        None if seen.conflict_id in given else seen.conflict_id,
    )
