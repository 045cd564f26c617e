"""Decides the next step for an open pull request that has no run in flight."""

from datetime import datetime, timedelta
from typing import Final, NamedTuple, TypeAlias

from jangar.resources.pull_request import AgentPullRequest, Problem, RunCause
from jangar.resources.reasons import Reason
from jangar.resources.runs.status import Phase
from jangar.sources.pull_requests import limits
from jangar.sources.pull_requests.feedback import (
    Feedback,
    Situation,
    is_any_held,
    new_feedback,
    open_feedback,
)
from jangar.sources.pull_requests.limits import Limit

#: A failure or a conflict must have been seen for this long. Checks fail one after another, and
#: Gitea shows a conflict while it is still looking for one.
SETTLE: Final = timedelta(seconds=5)
#: A failed check waits this long for the others, and for the same check on the base.
CHECKS_WAIT: Final = timedelta(minutes=15)
#: A forge may show the old head for a moment after a push.
PUSH_LAG: Final = timedelta(seconds=20)
_RESTORED: Final = Limit(
    Reason.RESTORED,
    "Jangar was restored from a backup, and cannot tell whether the open feedback has had a run. "
    "A comment that starts with `/jangar` lets it go on.",
)


class Wait(NamedTuple):
    reason: str
    message: str
    until: datetime | None = None


class Start(NamedTuple):
    cause: RunCause
    feedback: Feedback


class Merge(NamedTuple):
    head: str


Step: TypeAlias = Wait | Start | Limit | Merge


def note_problems(pull: AgentPullRequest, seen: Situation, now: datetime) -> None:
    since = {each.id: each.since for each in pull.status.problems}
    current = open_feedback(pull, seen).limited_to(("checks", "conflicts"))
    ids = [*current.checks, *filter(None, [current.conflict])]
    pull.status.problems = [Problem(id=id, since=since.get(id, now)) for id in ids]
    if pull.status.restored and pull.status.held is None:
        pull.status.held = ids


def next_step(pull: AgentPullRequest, seen: Situation, now: datetime) -> Step:
    """Call `note_problems` first."""
    events = pull.spec.follow_up.events if pull.spec.follow_up else []
    new = new_feedback(pull, seen).limited_to(events)
    if new.commands:
        return limits.reached(pull, "request") or Start("request", open_feedback(pull, seen))
    if not new.ids:
        step = _merge_or_wait(pull, seen)
        return _RESTORED if isinstance(step, Wait) and is_any_held(pull, seen) else step
    if wait := _wait_for_more(pull, seen, new, now):
        return wait
    cause: RunCause = "reviews" if new.remarks else "conflicts" if new.conflict else "checks"
    return limits.reached(pull, cause) or Start(cause, open_feedback(pull, seen).limited_to(events))


def _wait_for_more(
    pull: AgentPullRequest, seen: Situation, new: Feedback, now: datetime
) -> Wait | None:
    last = pull.status.runs[-1] if pull.status.runs else None
    pushed_at = last.finished_at if last and last.commit not in (None, seen.pull.head) else None
    if pushed_at and now < (until := pushed_at + PUSH_LAG):
        return Wait("Settling", "The forge does not show the last push yet.", until)
    times = [each.since for each in pull.status.problems if each.id in new.ids]
    if times and now < (until := max(times) + SETTLE):
        return Wait("Settling", "More feedback may be on its way.", until)
    if new.remarks or new.conflict:
        return None
    failed = {each.name for each in new.checks.values()}
    awaited = [*(seen.checks or ()), *(each for each in seen.base_checks if each.name in failed)]
    if any(each.state == "pending" for each in awaited) and now < (
        until := min(times) + CHECKS_WAIT
    ):
        return Wait("ChecksPending", "A check has failed, and others are still running.", until)
    return None


def _merge_or_wait(pull: AgentPullRequest, seen: Situation) -> Wait | Merge:
    if wait := _fault(pull, seen) or _missing_approval(seen):
        return wait
    if not pull.spec.auto_merge:
        return Wait("Approved", "It is approved, and waits for someone to merge it.")
    if seen.checks_state != "Passed":
        why = "may not read the checks" if seen.checks is None else "has seen no check of its head"
        return Wait("NotChecked", f"It is approved, but Jangar {why}.")
    if seen.pull.is_blocked or seen.pull.has_conflict is None:
        return Wait("MergeBlocked", "The forge does not allow the merge yet.")
    return Merge(seen.pull.head)


def _fault(pull: AgentPullRequest, seen: Situation) -> Wait | None:
    last = pull.status.runs[-1] if pull.status.runs else None
    has_failed = last and last.phase is not Phase.SUCCEEDED
    if last and has_failed and set(last.feedback) & set(open_feedback(pull, seen).ids):
        is_overruled = _missing_approval(seen) is None and seen.checks_state != "Failed"
        if not is_overruled:
            return Wait(
                "RunFailed", f'Its run "{last.name}" did not succeed. `/jangar` tries again.'
            )
    if seen.pull.has_conflict:
        return Wait("Conflict", f'It conflicts with "{seen.pull.base}".')
    if seen.own_failures:
        names = ", ".join(each.name for each in seen.own_failures[:5])
        return Wait("ChecksFailed", f"These checks fail: {names}")
    if seen.checks_state == "Failed":
        return Wait("BaseFails", f'Its failed checks also fail on "{seen.pull.base}".')
    if seen.checks_state == "Pending":
        return Wait("ChecksPending", "Its checks are running.")
    return Wait("Draft", "It is a draft.") if seen.pull.is_draft else None


def _missing_approval(seen: Situation) -> Wait | None:
    """Each writer's last verdict counts, and an approval holds only for its own commit."""
    verdicts = {
        each.author: each
        for each in seen.discussion.reviews
        if each.author in seen.writers and each.state in ("approved", "changes requested")
    }
    if objectors := [name for name, each in verdicts.items() if each.state != "approved"]:
        return Wait("ChangesRequested", f"It waits for the approval of {', '.join(objectors[:5])}.")
    if not any(each.commit == seen.pull.head for each in verdicts.values()):
        return Wait("WaitingForReview", "Nobody with write access has approved its head.")
    return None
